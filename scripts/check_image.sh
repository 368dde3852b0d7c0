#!/usr/bin/env bash
# Build docker/Dockerfile, run the demo and load every DAG in it, and parse the compose file.
#
#   scripts/check_image.sh [--builder docker|buildah] [--stand-in] [-- OPTIONS OF THE BUILD]
#
# The builder is Docker if its engine answers, and otherwise buildah, which needs root.
# --stand-in is for a machine that reaches no image registry. It replaces the base image by a
# Debian root from mmdebstrap, and lends the build this machine's pip settings and certificates.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "$1" >&2
    exit 1
}

need() {
    command -v "$1" >/dev/null || fail "$1 is missing. Install the package $1."
}

builder= stand_in=
while (($#)); do
    case $1 in
    --builder) builder=${2-} && shift ;;
    --stand-in) stand_in=yes ;;
    --) shift && break ;;
    *) fail "There is no option $1. The options are --builder and --stand-in." ;;
    esac
    shift || fail "--builder needs a value: docker or buildah."
done
if [[ ! $builder ]]; then
    builder=buildah
    [[ ! $stand_in ]] && docker info &>/dev/null && builder=docker
fi
[[ $builder == docker || $builder == buildah ]] || fail "--builder is docker or buildah."
[[ $builder == buildah || ! $stand_in ]] || fail "--stand-in works only with buildah."
need "$builder"
[[ ! $stand_in ]] || need mmdebstrap

if docker compose version &>/dev/null; then
    compose=(docker compose)
else
    need docker-compose
    compose=(docker-compose)
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# In a copy, so that a deployment's own secrets in docker/.env are neither read nor replaced.
cp docker/compose.yaml "$scratch"
(cd "$scratch" && "$OLDPWD/docker/make-env.sh" && "${compose[@]}" config --quiet)
echo "Compose $("${compose[@]}" version --short) accepts docker/compose.yaml."

image=bidder:check
if [[ $builder == docker ]]; then
    docker build --file docker/Dockerfile --tag "$image" "$@" .
    in_image() { docker run --rm --interactive "$image" "$@"; }
else
    # chroot and vfs also work inside a container, and the images go with the scratch folder.
    export BUILDAH_ISOLATION=chroot
    buildah=(buildah --storage-driver vfs --root "$scratch/images" --runroot "$scratch/run")
    if [[ $stand_in ]]; then
        # Like the real base, it has a `python` and a `pip` in /usr/local.
        mmdebstrap --quiet --variant minbase --include ca-certificates,python3-venv \
            --customize-hook 'chroot "$1" python3 -m venv /usr/local' bookworm "$scratch/root.tar"
        root=$("${buildah[@]}" from scratch)
        "${buildah[@]}" add --quiet "$root" "$scratch/root.tar" /
        "${buildah[@]}" config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$root"
        "${buildah[@]}" commit --quiet --rm "$root" stand-in
        set -- --pull-never --from localhost/stand-in "$@"
        for path in /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
            [[ ! -e $path ]] || set -- --volume "$path:$path:ro" "$@"
        done
    fi
    "${buildah[@]}" build --file docker/Dockerfile --tag "$image" "$@" .
    container=$("${buildah[@]}" from --pull-never "$image")
    in_image() { "${buildah[@]}" run "$container" -- "$@"; }
fi

user=$(in_image id -u)
[[ $user == 50000 ]] || fail "The image runs as user $user, and not as 50000."
in_image bidder demo
# Airflow's own commands, on a database of their own. Each file but bidder_common.py is a DAG.
in_image env AIRFLOW__CORE__DAGS_FOLDER=/opt/bidder/dags AIRFLOW__CORE__LOAD_EXAMPLES=False \
    sh -c 'airflow db migrate >&2 && airflow dags reserialize >&2 && airflow dags list -o plain' \
    >"$scratch/dags"
count=0
for file in dags/*.py; do
    dag=$(basename "$file" .py)
    [[ $dag != bidder_common ]] || continue
    grep -q "^$dag " "$scratch/dags" || fail "Airflow did not load $dag. Its error is above."
    count=$((count + 1))
done
echo "Airflow loads all $count DAGs."
echo "The image that $builder built${stand_in:+ on a stand-in base} works as user $user."
