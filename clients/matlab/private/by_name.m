function map = by_name(names, values)
%BY_NAME A JSON object whose keys need not be valid field names.
    map = containers.Map('KeyType', 'char', 'ValueType', 'any');
    for k = 1:numel(names)
        map(names{k}) = values{k};
    end
end
