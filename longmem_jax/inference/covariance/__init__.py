"""The covariance of estimates: from the Hessian, the Fisher information or a sandwich."""
