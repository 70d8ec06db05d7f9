"""What every node needs: its process, parameters, subscriptions and message types."""
