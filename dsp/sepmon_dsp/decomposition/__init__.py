"""For the studies: atoms, their clusters, dipoles and single responses."""
