#!/bin/sh
# Writes the passwords that compose.yaml needs into a new folder, by default ./secrets.
set -eu

folder=${1:-secrets}
# The folder keeps other users out. Its files are mounted one by one, and the containers' users must read them.
mkdir -m 700 "$folder"
cd "$folder"
umask 022

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }
postgres=$(random) redis=$(random) s3=$(random)

random >oracle-passphrase
printf %s "$postgres" >postgres-password
printf %s "$s3" >s3-secret-key
cat >redis.conf <<END
requirepass $redis
maxmemory-policy noeviction
save ""
END
cat >config.yaml <<END
database_url: postgres://holdfast:$postgres@postgres:5432/holdfast
redis_url: redis://:$redis@redis:6379
s3_access_key: holdfast
s3_secret_key: "$s3"
END
