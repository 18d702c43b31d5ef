function test_covsteer()
%TEST_COVSTEER Tests covsteer.m, covsteer_solver.m and the command's MAT files. Run it in Octave,
%   with the gateway on the path and without.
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
a_solver_follows_its_updates(p);
q = general_problem();
general_keys_have_time_last(q);
a_solver_follows_its_sensor(q);
a_solver_follows_its_terms(q);
a_solver_follows_its_noise(q);
a_time_limit_ends_a_solve(p);
an_obstacle_is_passed_on_the_side_of_the_guess();
a_free_end_is_found_in_a_workspace(q, file);
if exist('covsteer_mex', 'file') == 3
    the_gateway_gives_what_the_command_does(p, file);
    the_gateway_keeps_solvers_apart(p);
    a_function_handle_is_a_plant();
    disp('With the gateway: all tests passed');
else
    disp('With the command: all tests passed');
end
end

function an_obstacle_is_passed_on_the_side_of_the_guess()
state = warning('off', 'covsteer:note');
restore = onCleanup(@() warning(state));
p = struct('A', eye(2), 'B', eye(2), 'W', 0.01 * eye(2), 'T', 2, 'mu_0', [-2; 0], 'Sigma_0', 0, ...
           'mu_d', [2; 0], 'Sigma_d', eye(2), 'guess', [-2 0 2; 0 2 0]);
p.constraints = struct('type', 'obstacle', 'on', 'state', 'center', [0; 0.3], 'radius', 1, 'risk', 0.5);
s = covsteer(p);
assert(s.status, 'stationary');
assert([s.mean(:, 2), s.constraints{1}.separator(:, 1)], [0 0; 1.3 1], 1e-2);
assert(s.objective, 8 + 2 * 1.3^2, -1e-5);
end

function a_function_handle_is_a_plant()
state = warning('off', 'covsteer:note');
restore = onCleanup(@() warning(state));
p = struct('T', 1, 'W', 0.01, 'mu_0', 2, 'Sigma_0', 0.01, 'mu_d', 5, 'Sigma_d', 0.05);
p.dynamics = @(x, u) x^2 + u;
s = covsteer(p);
assert([s.policy.u_bar, s.policy.F, s.linearization.A], [1 -2 4], 1e-4);
solver = covsteer_solver(p);
solver.update('mu_d', 7);
assert(solver.solve().policy.u_bar, 3, 1e-4);
p.dynamics = @(x, u) error('the engine is cold');
fail('covsteer(p)', 'the engine is cold');
p.dynamics = @(x, u) [x; u];
fail('covsteer(p)', 'dynamics');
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
fail('covsteer(setfield(p, ''A'', @sin))', 'A: ');
fail('covsteer(p, ''tolerence'', 1e-6)', 'tolerance');
fail('covsteer(p, ''tolerance'')', 'pairs');
assert(covsteer(p, 'tolerance', '1e-6', 'kernels', 'portable').tolerance, 1e-6);
warning('error', 'covsteer:inaccurate', 'local');
try
    covsteer(p, 'max_iterations', 1);
catch fault
end
assert(fault.identifier, 'covsteer:inaccurate');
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

function a_solver_follows_its_updates(p)
p.A = repmat(p.A, 1, 1, p.T);
solver = covsteer_solver(p, 'policy', 'disturbance');
assert(solver.solve().objective, 76220.59795, -1e-7);
p.A(1, 2, :) = linspace(-0.05, -0.09, p.T);
p.mu_0 = [2; -1];
solver.update('A', p.A, 'mu_0', p.mu_0');
s = solver.solve();
assert(s.problem.A, p.A);
assert(s.objective, covsteer(p).objective, -1e-7);
assert(isfield(s.policy, 'K'));
end

% Two states, rows and stages, so that time first would fit as well.
function p = general_problem()
p = struct('A', [0 1; 0 0], 'B', [0; 1], 'W', 0.01 * eye(2), 'T', 2, 'dt', [0.5 1], 'R', 0, ...
           'mu_0', [1; 0], 'Sigma_0', eye(2), 'terminal', 'free', 'Q_T', 10 * eye(2), ...
           'x_ref', [1 2 3; 0 1 0]);
p.measurement = struct('C', cat(3, [1 0], [1 2]), 'V', [0.1 0.2], 'error_0', 0.5 * eye(2));
p.costs = struct('type', 'norm', 'on', 'input', 'risk', 0.01, 'by_stage', struct('weight', [1; 2]));
p.costs(2).type = 'quadratic';
p.costs(2).on = 'state';
p.costs(2).part = 'mean';
p.costs(2).by_stage = struct('weight', cat(3, eye(2), diag([2 3])), 'reference', [1 2; 3 4]);
p.constraints = struct('type', 'halfspace', 'on', 'both', 'a', [0 1 1; 0 -1 -1], 'risk', 0.1, ...
                       'penalty', 5, 'by_stage', struct('b', [5 6; 7 8]));
end

function general_keys_have_time_last(p)
s = covsteer(p);
assert(s.status, 'optimal');
miss = s.mean(:, 2:3) - [1 2; 3 4];
assert(s.costs{2}.value, sum([1 2; 1 3] .* miss .^ 2), -1e-9);
assert(s.policy.L_filter(:, :, 1), [0.5 / 0.6; 0], 1e-12);
assert(size(s.cross_covariance), [1 2 2]);
assert(size(s.certificate.costs{1}.mean_weight), [1 2]);
assert({s.problem.dt, s.problem.x_ref, s.problem.costs{1}.by_stage.weight}, {p.dt, p.x_ref, [1 2]});
assert(s.problem.constraints{1}.by_stage.b, [5 6; 7 8]);
assert(covsteer(s.problem).problem, s.problem);

p.dt = p.dt';
p.costs = num2cell(p.costs);
p.costs{2}.by_stage.reference = {[1 3], [2; 4]};
p.constraints.by_stage.b = {[5 7], [6 8]};
p.measurement.C = {[1 0], [1 2]};
assert(covsteer(p).problem, s.problem);
p.costs{2}.by_stage.weight = {eye(2), -eye(2)};
fail('covsteer(p)', 'costs\[1\].by_stage.weight\[1\]: is not positive');
end

function a_solver_follows_its_sensor(p)
solver = covsteer_solver(p);
solver.solve();
p.Sigma_0 = 0.2 * eye(2);
p.measurement.error_0 = 0.1 * eye(2);
p.x_ref = -p.x_ref;
solver.update('Sigma_0', p.Sigma_0, 'x_ref', p.x_ref, ...
              'measurement', struct('error_0', p.measurement.error_0));
assert(solver.problem, p);
assert(solver.solve().objective, covsteer(p).objective, -1e-7);
end

function a_solver_follows_its_terms(p)
solver = covsteer_solver(p);
solver.solve();
p.constraints.by_stage.b = [0.5 0.6; 0.2 0.8];
p.constraints.risk = 0.05;
p.costs(2).by_stage.reference = [0 1; -1 2];
solver.update('constraints', struct('b', p.constraints.by_stage.b, 'risk', 0.05), 'costs', ...
              {[], struct('by_stage', struct('reference', p.costs(2).by_stage.reference))});
assert(solver.problem, p);
p.costs(1).C = 2;
solver.update('costs', p.costs);
solver.shift();
fail('solver.update(''costs'', {[]})', 'needs 2 entries');
s = solver.solve();
expected = covsteer(p);
assert(solver.problem, p);
assert(s.problem, expected.problem);
assert(s.objective, expected.objective, -1e-7);
fail('solver.update(''constraints'', struct(''risk'', 2)); solver.solve()', 'constraints\[0\].risk');
end

function a_solver_follows_its_noise(p)
solver = covsteer_solver(setfield(rmfield(p, 'W'), 'D', [1; 0]));
solver.update('D', [0.1; 0.2], 'V', 2, 'dt', [1 0.5]);
p.W = [0.02 0.04; 0.04 0.08];
p.dt = [1 0.5];
assert(solver.solve().objective, covsteer(p).objective, -1e-7);
solver.update('W', p.W);
assert(orderfields(solver.problem), orderfields(p));
end

function a_time_limit_ends_a_solve(p)
state = warning('off', 'all');
restore = onCleanup(@() warning(state));
assert(~strcmp(covsteer(p, 'time_limit', 1e-9).status, 'optimal'));
assert(covsteer_solver(p, 'time_limit', 1e6).solve().status, 'optimal');
end

function a_free_end_is_found_in_a_workspace(p, file)
w = rmfield(p, 'constraints');
w.p = p;
w.earlier = covsteer(setfield(p, 'u_ref', 1));
save('-v7', file, '-struct', 'w');
assert(rmfield(solve_file(file), 'solve_seconds'), rmfield(covsteer(p), 'solve_seconds'));
w = rmfield(w, {'p', 'R'});
save('-v7', file, '-struct', 'w');
[s, output] = solve_file(file);
assert(s.objective, 0);
assert(any(strfind(output, 'costs: is ignored among loose variables')));
end

function the_gateway_gives_what_the_command_does(p, file)
p.state_names = ['x    '; 'speed'];
p.description = 'θ 😀 %d';
p.T = int8(p.T);
p.W = sparse(p.W);
p.Sigma_0 = eye(2) > 0;
p.Sigma_d = single(p.Sigma_d);
p.gamma = 40;
p.constraints = {struct('type', 'norm', 'on', 'input', 'bound', 1000, 'risk', 0.01, 'stages', [3 9])};
save('-v7', file, 'p');
assert(rmfield(covsteer(p), 'solve_seconds'), rmfield(solve_file(file), 'solve_seconds'));
end

function the_gateway_keeps_solvers_apart(p)
first = covsteer_solver(p);
second = covsteer_solver(setfield(p, 'T', 40));
fail('first.update(''mu_0'', [5 5], ''Sigma_d'', -eye(2))', 'Sigma_d');
fail('first.update(''T'', 3)', 'cannot be updated');
clear covsteer_mex;
assert(first.solve().problem.mu_0, p.mu_0);
clear first;
assert(second.solve().problem.T, 40);
clear second;
fail('covsteer_mex(''solve'', 1)', 'no such solver');
assert(~mislocked('covsteer_mex'));
end
