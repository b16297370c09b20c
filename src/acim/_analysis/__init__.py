"""The regime, the choice and refinement of meshes, statistics and orbit averages."""
