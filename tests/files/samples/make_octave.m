% Writes the Octave samples into the current folder. tests/test_files_matlab.py knows their values.
save_header_format_string("# Created by Octave");
A = reshape(1:12, 3, 4) / 8 + 1i * reshape(12:-1:1, 3, 4) / 3;
Y = [1 -2; 0.5 4; 1e-3 6];
weights = 0.25;
title = "a title\n# name: Y\n# type: scalar\n7";
S = sparse([1 3], [2 4], [2i -1], 3, 4);
save -v4 octave_v4.mat A Y weights title S

small = single([0.1 2i]);
whole = int16([1 -2; 300 4]);
flags = [true false true];
mask = sparse([true false; false true; false true]);
stack = reshape(1:24, 2, 3, 4);
identity = 2 * eye(2, 3);
steps = 0:0.1:0.3;
[~, ~, order] = lu([1 9 0; 2 1 9; 9 1 1]);
nothing = [];
cells = {1, "two", struct("A", 3)};
many = struct("A", {1, 2});
s.note = "é";
s.inner.B = [1 2 3];
s.list = {A};
s.last = uint8(7);
names = {"A", "Y", "weights", "title", "S", "small", "whole", "flags", "mask", "stack", ...
         "identity", "steps", "order", "nothing", "cells", "many", "s"};
save("-v6", "octave_v6.mat", names{:});
save("-v7", "octave_v7.mat", names{:});
captured = 5;
handle = @(x) x + captured;
save("-text", "octave_text.mat", "handle", names{:});

csvwrite("octave_A.csv", A);
dlmwrite("octave_A.tsv", A, "\t");
save -ascii -double octave_Y.txt Y
