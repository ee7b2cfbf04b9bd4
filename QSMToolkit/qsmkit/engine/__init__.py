"""How steps and their outputs are declared, and the engine that runs them."""
