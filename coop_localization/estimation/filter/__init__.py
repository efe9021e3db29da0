"""The Gaussian sum, which knows the models only by their interfaces."""
