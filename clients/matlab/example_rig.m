function best = example_rig(url)
%EXAMPLE_RIG A whole rig loop, on a synthetic subject. Replace stimulate with your hardware.
%   example_rig('http://127.0.0.1:8000')
    for k = 16:-1:1
        electrodes(k) = struct('id', k, 'position', position(k));
    end
    spec.subject = 'synthetic';
    spec.space.factors = {
        struct('name', 'channel', 'electrodes', electrodes)
        struct('name', 'amplitude_ua', 'values', [10 20 30])
    };
    spec.space.fixed.pulse_width_us = 200;
    spec.muscles = {'FCU', 'EDC'};
    spec.objective.weights.FCU = 1;
    spec.max_trials = 30;

    session = StimloopSession(url, spec);
    trial = session.next();
    while ~isempty(trial)
        session.observe(trial, stimulate(trial.stimulus));
        trial = session.next();
    end
    best = session.best();
    fprintf('Best: channel %d at %g uA\n', best.stimulus.channel, best.stimulus.amplitude_ua);
end

function responses = stimulate(stimulus)
%STIMULATE One response per muscle: FCU peaks on channel 7 and EDC on channel 13.
    distances = [norm(position(stimulus.channel) - position(7)), ...
        norm(position(stimulus.channel) - position(13))];
    means = (0.1 + exp(-distances .^ 2 / 2)) * stimulus.amplitude_ua / 30;
    responses = means .* exp(0.1 * randn(1, 2));
end

function rowAndColumn = position(channel)
    rowAndColumn = [ceil(channel / 4), mod(channel - 1, 4) + 1];
end
