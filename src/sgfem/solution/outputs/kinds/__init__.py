"""One class for each kind of output. No other package asks which kind an output is."""
