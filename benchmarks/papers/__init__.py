"""Each paper's central comparison, rerun by evaluations. See docs/papers.md."""
