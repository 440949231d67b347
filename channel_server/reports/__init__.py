"""Reports that users (UEs) broadcast over the air: their contents, delay and loss, and their reception."""
