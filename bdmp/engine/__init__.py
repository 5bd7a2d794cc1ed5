"""The rule system that every formalism lowers to, its compiler, and the state kernels."""
