"""The compiled loops of the interior point method."""
