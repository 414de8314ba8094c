function chosen = options(pairs, varargin)
%OPTIONS Name-value pairs as a struct, given the names and defaults. Others are refused.
    parser = inputParser();
    for k = 1:2:numel(varargin)
        parser.addParameter(varargin{k}, varargin{k + 1});
    end
    parser.parse(pairs{:});
    chosen = parser.Results;
end
