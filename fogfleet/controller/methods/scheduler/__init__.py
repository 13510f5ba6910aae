"""The online primal-dual charge scheduler of Tucker, Turan and Alizadeh (2019)."""
