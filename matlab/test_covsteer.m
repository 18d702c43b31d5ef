function test_covsteer()
%TEST_COVSTEER Tests covsteer.m and the command's MAT files. Run it in Octave.
folder = [tempname ' it''s'];
mkdir(folder);
confirm_recursive_rmdir(false, 'local');
cleanup = onCleanup(@() rmdir(folder, 's'));
file = fullfile(folder, 'problem.mat');

p = struct('A', [1.1 -0.07; 0.23 -0.87], 'B', [0; 0.1], 'W', diag([0.1 0.3]), 'T', 50, ...
           'mu_0', [1; 0], 'Sigma_0', eye(2), 'mu_d', [10; 0], 'Sigma_d', [4 -1.5; -1.5 4]);
gains_steer_to_the_target(p);
time_is_the_last_index(p);
text_and_constraints_pass_through(p);
faults_become_errors_and_warnings(p);
every_storage_gives_the_same_problem(p, file);
workspaces_may_hold_anything(p, file);
jsonencode_is_understood(p, fullfile(folder, 'problem.json'));
disp('covsteer.m: all tests passed');
end

function gains_steer_to_the_target(p)
s = covsteer(p);
assert(s.status, 'optimal');
assert(s.objective, 76220.59795, -1e-7);
x = p.mu_0;
S = p.Sigma_0;
for t = 1:p.T
    closed = p.A + p.B * s.policy.F(:, :, t);
    x = p.A * x + p.B * s.policy.u_bar(:, t);
    S = closed * S * closed' + p.W;
end
assert([x, S], [p.mu_d, s.covariance(:, :, end)], 1e-6);
assert(max(eig(S, p.Sigma_d)) < 1 + 1e-6);

d = covsteer(p, 'policy', 'disturbance', 'tolerance', 1e-8);
F = s.policy.F;
assert(d.policy.K(:, :, 2, 50), F(:, :, 50) * (p.A + p.B * F(:, :, 49)), 1e-6);
end

function time_is_the_last_index(p)
p.T = 2; % so that time first would fit as well
p.B = eye(2);
stages = {[1 2; 0 1], [1 0; 3 1]};
for A = {cat(3, stages{:}), stages}
    p.A = A{1};
    s = covsteer(p);
    assert(s.problem.A, cat(3, stages{:}));
    assert(s.mean(:, 3), stages{2} * s.mean(:, 2) + s.policy.u_bar(:, 2), 1e-12);
end
end

function text_and_constraints_pass_through(p)
p.state_names = {'θ', 'speed'};
p.constraints = struct('type', 'halfspace', 'on', 'input', 'a', [1; -1], 'b', [900; 900], ...
                       'joint_risk', 0.1);
p.constraints(2).type = 'mean';
p.constraints(2).on = 'state';
p.constraints(2).C = [1 0];
p.constraints(2).value = 2;
p.constraints(2).stages = 25;
s = covsteer(p);
assert(s.problem.state_names, p.state_names);
assert(s.mean(1, 26), 2, 1e-6);
assert(size(s.constraints{1}.margin), [2 50]);
assert(covsteer(s.problem).objective, s.objective);
end

function faults_become_errors_and_warnings(p)
fail('covsteer(setfield(p, ''gama'', 3))', 'did you mean gamma');
fail('covsteer(setfield(p, ''A'', 1i * p.A))', 'A: needs real numbers, but is complex');
fail('covsteer(p, ''policy'', ''$(false)'')', '\$\(false\)');
warning('error', 'covsteer:infeasible', 'local');
fail('covsteer(setfield(p, ''gamma'', 0))', 'covariance');
end

% The solution, or [] if the file is refused.
function [s, output] = solve_file(file)
setenv('COVSTEER_TEST_FILE', file);
[code, output] = system(['cat "$COVSTEER_TEST_FILE" | "${COVSTEER:-covsteer}" solve - -q ' ...
                         '-o "$COVSTEER_TEST_FILE.out.mat" 2>&1']);
s = [];
if code ~= 2
    assert(code == 0, output);
    s = load([file '.out.mat']);
end
end

function every_storage_gives_the_same_problem(p, file)
p.terminal = 'exact';
expected = covsteer(p).problem;
p.W = sparse(p.W);
for version = {'-v4', '-v6', '-v7'}
    save(version{1}, file, '-struct', 'p');
    assert(solve_file(file).problem, expected);
    p.T = uint8(p.T);
    p.mu_0 = [true false];
    p.mu_d = int64(p.mu_d);
    p.Sigma_0 = eye(2) > 0;
    p.Sigma_d = single(p.Sigma_d);
end
p.R = sparse(true);
assert(covsteer(p).problem.R, 1);
save('-v7', file, '-struct', 'p');
[s, output] = solve_file(file);
assert(any(strfind(output, 'R: has a sparse logical')) || s.problem.R == 1);
save('-text', file, 'p');
[s, output] = solve_file(file);
assert(isempty(s) && any(strfind(output, 'save -v7')));
end

function workspaces_may_hold_anything(p, file)
w = p;
w.D = 0;
w.gama = 3;
w.mask = speye(3) > 0;
w.units = ['m '; 'km'];
w.spectrum = 1i * ones(2, 2, 2, 2, 2);
w.earlier = covsteer(p);
w.state_names = ['x    '; 'speed'];
save('-v7', file, '-struct', 'w');
[s, output] = solve_file(file);
assert(s.objective, w.earlier.objective);
assert(s.problem.state_names, {'x', 'speed'});
assert(any(strfind(output, 'gama: is ignored; did you mean gamma?')));

q = p;
save('-v7', file, 'p', 'q');
[s, output] = solve_file(file);
assert(isempty(s) && any(strfind(output, 'save only one')));
end

function jsonencode_is_understood(p, file)
p.A = p.A .* reshape(linspace(0.9, 1, p.T), 1, 1, []);
p.B = p.B .* reshape(linspace(1, 2, p.T), 1, 1, []);
p.R = num2cell(1:p.T);
p.constraints = struct('type', 'norm', 'on', 'input', 'bound', 1000, 'risk', 0.01);
id = fopen(file, 'w');
fputs(id, jsonencode(p));
fclose(id);
assert(solve_file(file).objective, covsteer(p).objective, -1e-7);
end
