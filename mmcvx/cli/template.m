% Solve mmcvx's $problem instances in MATLAB or Octave.
% Put your solver where it is marked, and run this file. Then, where mmcvx is installed:
%   mmcvx check $problem FOLDER FOLDER/answers
%
$description

here = fileparts(mfilename('fullpath'));
if ~exist(fullfile(here, 'answers'), 'dir')
  mkdir(fullfile(here, 'answers'));
end
instances = dir(fullfile(here, '*.mat'));
for k = 1:numel(instances)
  % Vectors are columns, and the k-th matrix of a stack is (:, :, k).
  data = load(fullfile(here, instances(k).name));
  try
    [$answer] = my_solver($arguments);   % <-- your solver$optional
    save(fullfile(here, 'answers', instances(k).name), $saved, '-v7');
  catch fault
    fprintf(2, '%s: %s\n', instances(k).name, fault.message);
  end
end
