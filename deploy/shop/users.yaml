users:
  - {name: operator, role: operator, password_env: OPERATOR_PASSWORD}
  - {name: viewer, role: viewer, password_env: VIEWER_PASSWORD}
