function solution = covsteer(problem, varargin)
%COVSTEER Solve a covariance steering problem.
%   SOLUTION = COVSTEER(PROBLEM) takes a struct with the fields A, B, W, T, mu_0, Sigma_0, mu_d
%   and Sigma_d, and any other key of the problem format. With terminal 'free' it has no mu_d and
%   Sigma_d. Time is the last index, in the problem and in the solution.
%
%   For a nonlinear plant, the field dynamics is a function handle f(x, u), in place of A, B and c.
%   That needs the gateway.
%
%   SOLUTION = COVSTEER(PROBLEM, NAME, VALUE, ...) takes the options policy, method, tolerance,
%   ccp_tolerance, max_iterations, time_limit (in seconds) and kernels.
%
%   SOLUTION.status is 'optimal', 'stationary', 'infeasible' or 'inaccurate'. The last two also
%   raise a warning, covsteer:infeasible or covsteer:inaccurate. Bad input raises the error
%   covsteer:input.
%
%   It calls the gateway covsteer_mex, if that is built. Otherwise it runs the command covsteer,
%   which must be on the system's PATH, or in the environment variable COVSTEER.
%
%   Example:
%       p = struct('A', [1 1; 0 1], 'B', [0; 1], 'W', 0.01 * eye(2), 'T', 10, ...
%                  'mu_0', [0; 0], 'Sigma_0', eye(2), 'mu_d', [5; 0], 'Sigma_d', 0.1 * eye(2));
%       s = covsteer(p);
%       first_gain = s.policy.F(:, :, 1)
%
%   See also COVSTEER_SOLVER.

if nargin < 1 || ~isstruct(problem) || ~isscalar(problem)
    error('covsteer:input', ...
          'covsteer: the problem must be one struct; in struct(...), wrap a cell as {{...}}');
end
if exist('covsteer_mex', 'file') == 3
    solution = covsteer_mex('once', problem, varargin);
else
    solution = run_command(problem, varargin);
end
end

function solution = run_command(problem, pairs)
files = {[tempname '.mat'], [tempname '.mat']};
cleanup = onCleanup(@() remove(files));
problem = portable(problem);
save(files{1}, 'problem', '-v7');

[code, output] = system([command() ' solve ' quote(files{1}) ' -q -o ' quote(files{2}) ...
                         options(portable(pairs)) ' 2>&1']);
output = strtrim(output);
if code == 2
    error('covsteer:input', '%s', output);
elseif code == 126 || code == 127
    error('covsteer:system', ...
          'covsteer: put the command on the PATH, or setenv(''COVSTEER'', its path): %s', output);
elseif ~any(code == [0 3 4])
    error('covsteer:system', 'covsteer: the command ended with code %d: %s', code, output);
end
solution = load(files{2});
if code ~= 0
    warning(['covsteer:' solution.status], '%s', output);
elseif ~isempty(output)
    warning('covsteer:note', '%s', output);
end
end

function text = command()
text = getenv('COVSTEER');
if isempty(text)
    text = 'covsteer';
end
text = quote(text);
end

function text = options(pairs)
known = {'policy', 'method', 'tolerance', 'ccp_tolerance', 'max_iterations', 'time_limit', ...
         'kernels'};
text = '';
for i = 1:2:numel(pairs)
    if i == numel(pairs) || ~ischar(pairs{i}) || ~any(strcmp(pairs{i}, known))
        error('covsteer:input', 'covsteer: options are NAME, VALUE pairs, and NAME is one of %s', ...
              strjoin(known, ', '));
    end
    value = pairs{i + 1};
    if ~ischar(value)
        value = mat2str(double(value), 17);
    end
    text = [text ' --' strrep(pairs{i}, '_', '-') '=' quote(value)]; %#ok<AGROW>
end
end

function text = quote(text)
text = ['''' strrep(text, '''', '''\''''') ''''];
end

% Converts what cannot be read back: MATLAB's "strings", and the sparse logicals and small
% character matrices that Octave saves wrongly.
function value = portable(value)
if isa(value, 'string') && isscalar(value)
    value = char(value);
elseif isa(value, 'string') || (ischar(value) && size(value, 1) > 1)
    value = cellstr(value);
elseif islogical(value) && issparse(value)
    value = double(value);
elseif iscell(value)
    value = cellfun(@portable, value, 'UniformOutput', false);
elseif isstruct(value)
    names = fieldnames(value);
    for i = 1:numel(value)
        for j = 1:numel(names)
            value(i).(names{j}) = portable(value(i).(names{j}));
            if isa(value(i).(names{j}), 'function_handle')
                error('covsteer:input', ['covsteer: %s: is a function handle; only dynamics ' ...
                      'may be one, and that needs the gateway covsteer_mex'], names{j});
            end
        end
    end
end
end

function remove(files)
for i = 1:numel(files)
    if exist(files{i}, 'file')
        delete(files{i});
    end
end
end
