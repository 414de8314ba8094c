function [status, text] = send_matlab(method, url, headers, payload, server)
%SEND_MATLAB One attempt. Status 0 means no reply, with the cause in text.
%   Not webwrite, which drops the body of a refusal and with it the reason.
    message = matlab.net.http.RequestMessage(method);
    for k = 1:size(headers, 1)
        message = message.addFields(matlab.net.http.HeaderField(headers{k, :}));
    end
    if ~isempty(payload)
        body = matlab.net.http.MessageBody();
        body.Payload = payload(:);
        message.Body = body;
    end
    settings = matlab.net.http.HTTPOptions('ConnectTimeout', server.TimeoutS, ...
        'ConvertResponse', false, 'Authenticate', false, 'UseProxy', use_system_proxy(url));
    % Older releases, such as R2018a, keep these two private and wait for a reply without limit.
    for name = reshape(intersect({'ResponseTimeout', 'DataTimeout'}, properties(settings)), 1, [])
        settings.(name{1}) = server.TimeoutS;
    end
    if ~isempty(server.Proxy)
        settings.UseProxy = true;
        settings.ProxyURI = matlab.net.URI(server.Proxy);
    end
    if ~isempty(server.CaFile)
        settings.CertificateFilename = char(server.CaFile);
    end
    address = matlab.net.URI(url, 'literal');
    try
        response = message.send(address, settings);
    catch failure
        status = 0;
        text = failure.message;
        return
    end
    status = double(response.StatusCode);
    text = response.Body.Data;
    if isa(text, 'uint8')
        text = native2unicode(text(:)', 'UTF-8');
    end
    text = char(text);
end
