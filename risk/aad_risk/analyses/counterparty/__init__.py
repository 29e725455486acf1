"""`aad cva`: netting sets from files, their models from quotes, and the adjustment with its risk."""
