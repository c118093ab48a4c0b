% FISTA with restart for mmcvx's l21 problem. Verify it with
%   mmcvx verify l21 --command 'octave --quiet examples/octave/fista_l21.m {input} {output}'
paths = argv();
data = load(paths{1});
A = data.A;  Y = data.Y;  weights = data.weights;   % weights is a column, one for each row of X

step = 1 / norm(A)^2;
X = zeros(columns(A), columns(Y));
Z = X;
t = 1;
for iteration = 1:20000
  V = Z + step * (A' * (Y - A * Z));
  lengths = sqrt(sum(abs(V).^2, 2));
  next = V .* max(1 - step * weights ./ max(lengths, realmin), 0);
  move = next - X;
  if real((Z(:) - next(:))' * move(:)) > 0   % the momentum points uphill
    t = 1;
  end
  t_next = (1 + sqrt(1 + 4 * t^2)) / 2;
  Z = next + (t - 1) / t_next * move;
  X = next;
  t = t_next;
  if norm(move, 'fro') <= 1e-11 * norm(X, 'fro')
    break
  end
end

save('-v7', paths{2}, 'X');
