function result = covsteer_call(f, x, u)
%COVSTEER_CALL How the gateway calls a plant's model: f(x, u), or the message of its error.
try
    result = f(x, u);
    if isnumeric(result)
        result = full(double(result));
    end
catch failure
    result = failure.message;
end
end
