function reply = request(server, method, route, body)
%REQUEST One call, sent again while the server is down. Every call made here is safe to repeat.
    [~, key] = fileparts(tempname());  % unique, and leaves the rig's random stream alone
    headers = {'Idempotency-Key', sprintf('%s-%.0f', key, now() * 864e5); 'Stimloop-Rig', server.Rig};
    if ~isempty(server.Token)
        if any(server.Token <= ' ' | server.Token > '~')
            error('stimloop:invalid', 'the token holds characters that no token has');
        end
        headers(end + 1, :) = {'Authorization', ['Bearer ' server.Token]};
    end
    if ~isempty(server.CaFile) && ~isfile(server.CaFile)
        error('stimloop:invalid', 'there is no CA file %s', char(server.CaFile));
    end
    payload = uint8([]);
    if nargin > 3
        headers(end + 1, :) = {'Content-Type', 'application/json'};
        payload = unicode2native(to_json(body), 'UTF-8');
    end
    send = @send_matlab;
    if exist('OCTAVE_VERSION', 'builtin')
        send = @send_octave;
    end
    started = tic();
    pauseS = 0.05;
    while true
        [status, text] = send(method, [server.Url route], headers, payload, server);
        if status >= 200 && status < 300
            reply = jsondecode(text);
            return
        end
        [code, detail] = problem(status, text);
        if ~ismember(status, [0 429 502 503 504])
            error(['stimloop:' code], '%s', detail);
        elseif toc(started) + pauseS > server.RetryForS
            error('stimloop:unavailable', 'the stimloop server at %s is unavailable: %s', ...
                server.Url, detail);
        end
        pause(pauseS);
        pauseS = min(2 * pauseS, 1);
    end
end

function [code, detail] = problem(status, text)
    try
        document = jsondecode(text);
        code = document.code;
        detail = document.detail;
    catch
        code = 'unknown';
        detail = strtrim(text);
        if status
            detail = sprintf(['HTTP %d, not in stimloop''s form: ' ...
                'it may be from a proxy or another program'], status);
        end
    end
end
