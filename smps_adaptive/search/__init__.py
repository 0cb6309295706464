"""An integer first stage, after the cuts of its relaxation."""
