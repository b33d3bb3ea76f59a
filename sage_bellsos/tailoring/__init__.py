"""The main job: from a state to a Bell inequality that it maximises, and the proof."""
