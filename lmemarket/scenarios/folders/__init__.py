"""The one way that lmemarket writes files. It knows no grid."""
