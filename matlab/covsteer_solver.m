classdef covsteer_solver < handle
%COVSTEER_SOLVER Solve one problem again and again as its numbers change.
%   SOLVER = COVSTEER_SOLVER(PROBLEM, NAME, VALUE, ...) takes the arguments of COVSTEER.
%
%   SOLVER.UPDATE(KEY, VALUE, ...) replaces the values of keys by others of the same size. The
%   value of 'measurement' is a struct with any of C, V and error_0. That of 'constraints' or
%   'costs' is a cell or struct array with an entry for each. What is left out or empty stays.
%
%   SOLVER.SHIFT() moves the last answer one stage earlier, as the start of the next solve.
%
%   SOLUTION = SOLVER.SOLVE() gives what COVSTEER would.
%
%   Without the gateway covsteer_mex, each solve runs the command, and bad input is refused there.
%
%   Example:
%       solver = covsteer_solver(p);
%       solver.update('mu_0', x, 'Sigma_0', P);
%       solver.update('constraints', {[], struct('b', 0.5)});
%       solver.shift();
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
            p = self.problem;
            for i = 1:2:numel(varargin)
                p = updated(p, char(varargin{i}), varargin{i + 1});
            end
            self.problem = p;
        end

        function shift(self)
            if connect(self)
                covsteer_mex('shift', self.number);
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

function p = updated(p, key, value)
switch key
    case 'measurement'
        value = overlay(field_of(p, key), value);
    case {'constraints', 'costs'}
        value = overlay_terms(key, field_of(p, key), value);
    case 'W'
        p = rmfield(p, intersect(fieldnames(p), {'D', 'V'}));
end
p.(key) = value;
end

function value = field_of(record, name)
value = [];
if isstruct(record) && isfield(record, name)
    value = record.(name);
end
end

% A struct array stays one.
function terms = overlay_terms(key, terms, changes)
if isstruct(changes)
    changes = num2cell(changes);
end
if numel(changes) ~= numel(terms) || ~(iscell(changes) || isempty(changes))
    error('covsteer:input', 'covsteer_solver: %s: an update needs %d entries, as before', ...
          key, numel(terms));
end
for i = 1:numel(terms)
    if isempty(changes{i})
        continue;
    elseif ~isstruct(changes{i}) || ~isscalar(changes{i})
        error('covsteer:input', 'covsteer_solver: %s[%d]: must be a struct', key, i - 1);
    elseif iscell(terms)
        terms{i} = overlay_term(terms{i}, changes{i});
    else
        term = overlay_term(terms(i), changes{i});
        for name = fieldnames(term)'
            terms(i).(name{1}) = term.(name{1});
        end
    end
end
end

% A key that is in by_stage stays there.
function term = overlay_term(term, changes)
for name = fieldnames(changes)'
    value = changes.(name{1});
    if isempty(value) || strcmp(name{1}, 'by_stage')
        continue;
    elseif isempty(field_of(field_of(term, 'by_stage'), name{1}))
        term.(name{1}) = value;
    else
        term.by_stage.(name{1}) = value;
    end
end
lists = field_of(changes, 'by_stage');
if isstruct(lists)
    for name = fieldnames(lists)'
        if ~isempty(lists.(name{1}))
            term.by_stage.(name{1}) = lists.(name{1});
        end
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
