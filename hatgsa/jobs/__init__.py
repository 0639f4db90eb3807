"""The workflow's jobs: plans, keys, receipts and resources. The science is in `analyses`."""
