function text = to_json(value)
%TO_JSON As jsonencode, but [] is null, {} is an empty list, and numbers keep every digit.
%   Octave's jsonencode rounds to 15 decimal places, which spoils a response in volts.
    if isa(value, 'string')
        value = convertStringsToChars(value);
    end
    if isa(value, 'containers.Map')
        text = object(keys(value), values(value));
    elseif ischar(value) || islogical(value)
        text = jsonencode(value);
    elseif iscell(value)
        text = ['[' strjoin(cellfun(@to_json, value(:)', 'UniformOutput', false), ',') ']'];
    elseif isstruct(value) && isscalar(value)
        text = object(fieldnames(value), struct2cell(value));
    elseif isstruct(value)
        text = to_json(num2cell(value));
    elseif isempty(value)
        text = 'null';
    elseif isnumeric(value) && isreal(value) && isvector(value)
        % The server refuses null by the field's name, so NaN never passes for a number.
        text = regexprep(sprintf('%.17g,', value), {'-?Inf|NaN|NA', ',$'}, {'null', ''});
        if ~isscalar(value)
            text = ['[' text ']'];
        end
    else
        error('stimloop:invalid', 'cannot send this %s: it is not a real vector', class(value));
    end
end

function text = object(names, items)
    members = cellfun(@(name, item) [jsonencode(name) ':' to_json(item)], names(:)', items(:)', ...
        'UniformOutput', false);
    text = ['{' strjoin(members, ',') '}'];
end
