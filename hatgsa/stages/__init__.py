"""The workflow's jobs: what each needs and writes, and how finished work is recognised."""
