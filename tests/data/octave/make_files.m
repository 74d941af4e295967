% Writes the files of this folder: octave make_files.m
save_header_format_string("# Created by Octave");
scan.shots = cell(1, 3);
for s = 1:3
  scan.shots{s} = int16((1:12)' * [1 10 100] + 1000 * s);
end
scan.time = 0:4e-7:44e-7;
scan.pitch = 1e-3;
scan.c = 1500;
scan.fc = 1e6;
scan.note = "# name: not a variable";
scan.spare = [];
cube = cat(3, scan.shots{:});
fired = struct("gather", scan.shots, "gain", {1, 2, 3});
model.v = [1500 1510 1520; 1600 900 1620];
model.x = [-2 0 2];
model.z = [0 2.5];
lossy = model.v + 3i;
save -text text.mat scan cube fired model lossy
save -hdf5 hdf5.mat scan cube fired model lossy
save -v7 v7.mat scan cube fired model lossy
save -binary binary.mat model
