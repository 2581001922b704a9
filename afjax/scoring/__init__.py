"""From a trained filter to scores, a threshold and events."""
