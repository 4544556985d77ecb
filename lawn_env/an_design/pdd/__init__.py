"""The paper's closed-form AN PDD."""
