% Drive each of mmcvx's six systems from Octave or MATLAB, through .mat files.
% It writes its files in the current folder, and stops if an estimate is not what was simulated.
mmcvx = getenv('MMCVX_COMMAND');
if isempty(mmcvx), mmcvx = 'mmcvx'; end
command = @(name) sprintf('%s run %s %s.mat -o %s_out.mat --plot %s.png', mmcvx, name, name, name, name);
randn('state', 0);  rand('state', 0);
gaussian = @(varargin) (randn(varargin{:}) + 1i * randn(varargin{:})) / sqrt(2);
steering = @(M, angles) exp(1i * pi * (0:M-1)' * sin(angles(:)'));

% Angles and powers, with the number of sources and the noise unknown
angles = [-0.5; 0.1; 0.6];
snapshots = 1e-5 * (steering(16, angles) * gaussian(3, 200) + gaussian(16, 200));
save('-v7', 'doa.mat', 'snapshots');
assert(system(command('doa')) == 0);  out = load('doa_out.mat');
assert(max(abs(out.angles - angles)) < 0.01 && max(abs(out.powers / 1e-10 - 1)) < 0.3);

% A covariance from sketches, with sampling(:,:,t) for sketch t
noise = 0.1;  refine = 10;
sampling = exp(2i * pi * rand(8, 24, 100));  sketches = zeros(8, 100);
for t = 1:100
  sketches(:, t) = sampling(:, :, t) * (steering(24, 0.4) * 1i^t + sqrt(noise) * gaussian(24, 1));
end
save('-v7', 'aml.mat', 'sketches', 'sampling', 'noise', 'refine');
assert(system(command('aml')) == 0);  out = load('aml_out.mat');
assert(abs(out.angles(out.peaks(1) + 1) - 0.4) < 0.03 && abs(sum(out.powers) - 1) < 0.15);

% Active users, with the noise unknown
pilots = gaussian(20, 60);  users = [3; 17; 60];
Y = pilots(:, users) * gaussian(3, 12) + 0.3 * gaussian(20, 12);
save('-v7', 'juice.mat', 'pilots', 'Y');
assert(system(command('juice')) == 0);  out = load('juice_out.mat');
assert(isequal(find(out.is_active), users));

% A beam from power readings
probes = exp(2i * pi * rand(16, 80)) / 4;  shape = 16;  a = steering(16, -0.3);
powers = mean(abs(probes' * a * gaussian(1, 8) + 0.3 * gaussian(80, 8)) .^ 2, 2);
save('-v7', 'ml.mat', 'probes', 'powers', 'shape');
assert(system(command('ml')) == 0);  out = load('ml_out.mat');
assert(abs(out.beam' * a) ^ 2 / 16 > 0.9);

% The best beam pair, from the share of slots in which each sounded pair was good
P = [0.1; 0.2; 1; 0.4; 0; 0.1] * [0, 0, 0, 1];  P(:, 2) = 0.1;  P([1, 8, 16]) = NaN;
save('-v7', 'km.mat', 'P');
assert(system(command('km')) == 0);  out = load('km_out.mat');
assert(P(out.is_pair) == 1);

% A relay. Options in words go on the command line.
H = gaussian(16, 6);  G = gaussian(16, 4);  chains = 4;  streams = 2;  power = 1;
save('-v7', 'relay.mat', 'H', 'G', 'chains', 'streams', 'noise', 'power');
assert(system([command('relay'), ' connection=full']) == 0);  out = load('relay_out.mat');
leak = out.combiner' * G' * out.F2 * out.W * out.F1';
errors = [eye(2) - leak * H * out.precoder, sqrt(noise) * leak, sqrt(noise) * out.combiner'];
assert(abs(norm(errors, 'fro') ^ 2 / out.mse - 1) < 1e-9 && out.mse < 0.1 && all(out.F1(:) ~= 0));
