function yes = use_system_proxy(url)
%USE_SYSTEM_PROXY A web proxy is for the internet. It cannot reach into the lab, and must not see
%   a token. So only https goes through it, and not to a private address or a local name.
    host = regexp(lower(url), '^https://(\[[^\]]*\]|[^:/]*)', 'tokens', 'once');
    private = ['^(127|10|192\.168|169\.254|172\.(1[6-9]|2\d|3[01]))\.[\d.]+$' ...
        '|^\[(::1\]|f[cde])|^[^.\[]+$|\.(local|lan|internal|home\.arpa)$'];
    yes = ~isempty(host) && isempty(regexp(host{1}, private, 'once'));
end
