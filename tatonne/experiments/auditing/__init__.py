"""What an observer can learn. `view`, `evidence`, `fitting` and `estimator` see no private data;
only `scoring` and `truth` do."""
