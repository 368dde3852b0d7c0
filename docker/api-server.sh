#!/bin/sh
# Start the API server with $ADMIN_PASSWORD. Otherwise Airflow would invent one and log it.
set -eu
mkdir -p "$AIRFLOW_HOME"
export AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE="$AIRFLOW_HOME/passwords.json"
(
    umask 077
    python -c 'import json, os; print(json.dumps({"admin": os.environ["ADMIN_PASSWORD"]}))' \
        >"$AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"
)
exec airflow api-server "$@"
