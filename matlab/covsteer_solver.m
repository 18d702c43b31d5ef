classdef covsteer_solver < handle
%COVSTEER_SOLVER Solve one problem again and again as its numbers change.
%   SOLVER = COVSTEER_SOLVER(PROBLEM, NAME, VALUE, ...) takes the arguments of COVSTEER.
%
%   SOLVER.UPDATE(KEY, VALUE, ...) replaces the values of keys by others of the same size. The
%   value of 'measurement' is a struct with any of C, V and error_0.
%
%   SOLUTION = SOLVER.SOLVE() gives what COVSTEER would.
%
%   Without the gateway covsteer_mex, each solve runs the command, and bad input is refused there.
%
%   Example:
%       solver = covsteer_solver(p);
%       solver.update('mu_0', x, 'Sigma_0', P);
%       s = solver.solve();
%
%   See also COVSTEER.

    properties (SetAccess = private)
        problem % with its updates
    end
    properties (Access = private)
        options
    end
    properties (Access = private, Transient)
        number % in the gateway; empty without one, and after loading
    end

    methods
        function self = covsteer_solver(problem, varargin)
            if nargin < 1 || ~isstruct(problem) || ~isscalar(problem)
                error('covsteer:input', 'covsteer_solver: the problem must be one struct');
            end
            if isfield(problem, 'status') && isfield(problem, 'problem')
                problem = problem.problem;
            end
            self.problem = problem;
            self.options = varargin;
            connect(self);
        end

        function update(self, varargin)
            if connect(self)
                covsteer_mex('update', self.number, varargin);
            elseif mod(numel(varargin), 2) ~= 0
                error('covsteer:input', 'covsteer_solver: the arguments must be NAME, VALUE pairs');
            end
            for i = 1:2:numel(varargin)
                [key, value] = varargin{i:i + 1};
                if strcmp(key, 'measurement') && isfield(self.problem, key)
                    value = overlay(self.problem.(key), value);
                end
                self.problem.(key) = value;
            end
        end

        function solution = solve(self)
            if connect(self)
                solution = covsteer_mex('solve', self.number);
            else
                solution = covsteer(self.problem, self.options{:});
            end
        end

        function delete(self)
            if ~isempty(self.number)
                covsteer_mex('free', self.number);
                self.number = [];
            end
        end
    end

    methods (Access = private)
        function connected = connect(self)
            if isempty(self.number) && exist('covsteer_mex', 'file') == 3
                self.number = covsteer_mex('new', self.problem, self.options);
            end
            connected = ~isempty(self.number);
        end
    end
end

% What is not one struct is passed on as it is, to be refused.
function record = overlay(record, changes)
if ~isstruct(record) || ~isstruct(changes) || ~isscalar(record) || ~isscalar(changes)
    record = changes;
    return;
end
for name = fieldnames(changes)'
    record.(name{1}) = changes.(name{1});
end
end
