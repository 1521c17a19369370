"""`make bench`: wirelight beside its peers, in one boot. docs/performance.md has the method."""
