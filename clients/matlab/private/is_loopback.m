function yes = is_loopback(url)
%IS_LOOPBACK Whether the server is on this machine, which the lab's proxy cannot reach.
    yes = ~isempty(regexp(url, '^https?://(127\.0\.0\.1|localhost|\[::1\])[:/]', 'once'));
end
