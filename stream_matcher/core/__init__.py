"""Private: the nouns that the solvers, the policies and the engine share."""
