"""The simulator and the fit behind `graphtv.image`'s estimate of the noise."""
