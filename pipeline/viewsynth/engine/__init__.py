"""The engine: plans a job, streams its frames through the chain, and spreads long runs over chunks."""
