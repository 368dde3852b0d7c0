#!/bin/sh
# Write new random secrets to .env in the working directory. Never replaces that file.
set -eu
if [ -e .env ]; then
    echo ".env exists, and the database was set up with its secrets. Edit it instead." >&2
    exit 1
fi
umask 077
{
    # Hexadecimal, because some of them stand in URLs.
    for name in ADMIN_PASSWORD JWT_SECRET POSTGRES_PASSWORD REDIS_PASSWORD SESSION_SECRET; do
        echo "$name=$(od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo "FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
} >.env
