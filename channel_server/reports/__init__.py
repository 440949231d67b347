"""Reports that users (UEs) broadcast over the air: what they hold, how they travel, and what a station hears."""
