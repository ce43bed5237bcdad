"""The health tests whose cutoffs are proved. Each file opens with its proof."""
