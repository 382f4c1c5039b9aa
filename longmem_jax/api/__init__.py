"""The friendly layer: checked input, labelled results, files and plots."""
