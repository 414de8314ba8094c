function [status, text] = send_octave(method, url, headers, payload, server)
%SEND_OCTAVE One attempt. Status 0 means no reply, with the cause in text.
%   Octave's webwrite cannot post JSON, so this runs curl. Everything goes in a file that only
%   the user can read: a command line would show the token to others.
    lines = {setting('url', url), setting('request', method), ...
        sprintf('max-time = %g', server.TimeoutS)};
    for k = 1:size(headers, 1)
        lines{end + 1} = setting('header', [headers{k, 1} ': ' headers{k, 2}]);
    end
    if ~isempty(server.Proxy)
        lines = [lines, {setting('proxy', server.Proxy), setting('noproxy', '')}];
    elseif ~use_system_proxy(url)
        lines{end + 1} = setting('noproxy', '*');
    end
    if ~isempty(server.CaFile)
        lines{end + 1} = setting('cacert', tilde_expand(server.CaFile));
    end
    if ~isempty(payload)
        bodyFile = private_file(payload);
        removeBody = onCleanup(@() unlink(bodyFile));
        lines{end + 1} = setting('data-binary', ['@' bodyFile]);
    end
    lines = [lines, {'silent', 'show-error', 'globoff', 'write-out = "%{http_code}"', ''}];
    config = private_file(strjoin(lines, newline()));
    removeConfig = onCleanup(@() unlink(config));
    [failed, output] = system(['curl -q --config "' config '" 2>&1']);
    status = 0;
    text = regexprep(output, '\d{3}$', '');
    if ~failed
        status = str2double(output(end - 2:end));
    end
end

function line = setting(name, value)
    line = [name ' = "' strrep(strrep(value, '\', '\\'), '"', '\"') '"'];
end

function name = private_file(bytes)
    [file, name] = mkstemp(fullfile(tempdir(), 'stimloop-XXXXXX'));
    fwrite(file, bytes);
    fclose(file);
end
