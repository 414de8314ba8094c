classdef StimloopSession < handle
%STIMLOOPSESSION One session on a stimloop server.
%   session = StimloopSession(url, id) joins a session; StimloopSession(url, spec) creates one
%   from a struct. Options follow as name-value pairs:
%
%     Token      By default, the environment's STIMLOOP_TOKEN.
%     TimeoutS   How long one attempt waits. 30 by default.
%     RetryForS  How long a request is sent again while the server is down. 120 by default.
%     CaFile     The PEM certificate of the authority that signed the server's. By default, the
%                environment's STIMLOOP_CA_FILE.
%     Proxy      A web proxy to use in any case; by default, STIMLOOP_PROXY. The system's is used
%                only for https to a public address.
%
%   A refusal raises an error whose identifier is stimloop: and the server's code, such as
%   stimloop:invalid. No answer in time raises stimloop:unavailable.
%
%   See also EXAMPLE_RIG.

    properties (SetAccess = private)
        Id
        Muscles  % Their names, in the order that observe takes them.
    end

    properties (Access = private)
        Server
        Factors  % The names of the factors, as the server spells them.
    end

    methods
        function obj = StimloopSession(url, idOrSpec, varargin)
            server = options(varargin, 'Token', getenv('STIMLOOP_TOKEN'), ...
                'TimeoutS', 30, 'RetryForS', 120, 'CaFile', getenv('STIMLOOP_CA_FILE'), ...
                'Proxy', getenv('STIMLOOP_PROXY'));
            server.Url = regexprep(char(url), '/+$', '');
            server.Token = strtrim(char(server.Token));
            % The server hands no trial to two names. tempname leaves the random stream alone.
            [~, name] = fileparts(tempname());
            name = regexprep(name, '\W', '');
            server.Rig = sprintf('%s-%.0f', name(1:min(end, 40)), now() * 864e5);
            % A server that has never answered is more likely a wrong address than a restart.
            first = server;
            first.RetryForS = min(server.RetryForS, 3);
            request(first, 'GET', '/health');
            if isstruct(idOrSpec)
                slow = server;
                slow.TimeoutS = max(server.TimeoutS, 600);  % learning from earlier sessions
                info = request(slow, 'POST', '/v1/sessions', idOrSpec);
            elseif isempty(regexp(char(idOrSpec), '^\w+$', 'once'))
                error('stimloop:invalid', '"%s" is not a session''s id', char(idOrSpec));
            else
                info = request(server, 'GET', ['/v1/sessions/' char(idOrSpec)]);
            end
            obj.Server = server;
            obj.Id = info.id;
            obj.Muscles = {};
            if ~isempty(info.spec.muscles)
                obj.Muscles = reshape(cellstr(info.spec.muscles), 1, []);
            end
            obj.Factors = {info.spec.space.factors.name};
        end

        function trial = next(obj, varargin)
        %NEXT The trial to deliver, with the fields trial and stimulus; [] once finished.
        %   While the session is paused it waits. With 'WaitWhilePaused', false it raises
        %   stimloop:paused instead. A trial that was handed to another StimloopSession, as
        %   before a crash, is counted as delivered and never returned.
            chosen = options(varargin, 'WaitWhilePaused', true);
            while true
                try
                    trial = obj.get('next');
                    return
                catch failure
                    if strcmp(failure.identifier, 'stimloop:finished')
                        trial = [];
                        return
                    end
                    if ~(chosen.WaitWhilePaused && strcmp(failure.identifier, 'stimloop:paused'))
                        rethrow(failure);
                    end
                    pause(0.5);
                end
            end
        end

        function observe(obj, trial, responses, varargin)
        %OBSERVE Answer a trial with one number per muscle. Returns once they are on disk.
        %   A muscle whose channel was dead is NaN.
        %   'Delivered', s gives the settings that differed from the suggestion.
        %   'Invalid', reason keeps the trial from the model; responses may then be [].
            obj.answer(trial, 'response', num2cell(responses(:)'), varargin);
        end

        function observeTraces(obj, trial, traces, varargin)
        %OBSERVETRACES As observe, with raw EMG: a column of samples per muscle.
            if isvector(traces)
                traces = traces(:);
            end
            obj.answer(trial, 'trace', num2cell(traces, 1), varargin);
        end

        function skip(obj, trial, reason)
        %SKIP State that a trial was not delivered.
            obj.post(sprintf('trials/%d/skip', trial.trial), struct('reason', reason));
        end

        function finish(obj)
        %FINISH End the session for good.
            obj.post('finish', struct());
        end

        function found = best(obj)
        %BEST The recommendation. Its stimulus is [] while no response stands out.
            found = obj.get('best');
        end

        function items = thresholds(obj)
        %THRESHOLDS One struct per muscle and site. Its threshold is [] where there is none.
            items = getfield(obj.get('thresholds'), 'items');
        end

        function items = curves(obj)
        %CURVES One struct per muscle and site: the recruitment curve, its band and features.
            items = getfield(obj.get('curves'), 'items');
        end

        function items = windows(obj)
        %WINDOWS One struct per site, from the benefit to what is cleared. No window: from is [].
            items = getfield(obj.get('windows'), 'items');
        end

        function items = extents(obj)
        %EXTENTS One struct per muscle: its map's area, volume and centre of gravity.
            items = getfield(obj.get('extents'), 'items');
        end

        function items = tradeoffs(obj, query)
        %TRADEOFFS The stimuli that no other beats. A query is such as 'maximize=TA&minimize=MG'.
            if nargin < 2
                query = '';
            end
            items = getfield(obj.get(['tradeoffs?' char(query)]), 'items');
        end

        function reply = get(obj, route)
        %GET Any JSON route of the session, such as 'map' or 'trials?limit=10'.
            reply = request(obj.Server, 'GET', ['/v1/sessions/' obj.Id '/' char(route)]);
        end
    end

    methods (Access = private)
        function answer(obj, trial, field, values, pairs)
            chosen = options(pairs, 'Delivered', struct(), 'Invalid', '');
            body = struct('trial', trial.trial, 'want_next', false);
            if ~isempty(chosen.Invalid)
                body.invalid = true;
                body.reason = chosen.Invalid;
            end
            expected = max(numel(obj.Muscles), 1);
            if numel(values) == expected && isempty(obj.Muscles)
                body.(field) = values{1};
            elseif numel(values) == expected
                body.([field 's']) = by_name(obj.Muscles, values);
            elseif ~isempty(values) || isempty(chosen.Invalid)
                error('stimloop:invalid', 'the session takes %d %s(s), one per muscle, not %d', ...
                    expected, field, numel(values));
            end
            names = fieldnames(chosen.Delivered);
            if ~isempty(names)
                % jsondecode changed any name that cannot be a field's. Change it back.
                [known, at] = ismember(names, matlab.lang.makeValidName(obj.Factors));
                names(known) = obj.Factors(at(known));
                body.delivered = by_name(names, struct2cell(chosen.Delivered));
            end
            obj.post('observations', body);
        end

        function post(obj, route, body)
            request(obj.Server, 'POST', ['/v1/sessions/' obj.Id '/' route], body);
        end
    end
end
