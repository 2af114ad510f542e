#!/bin/sh
# Turns the passwords in the environment into Mosquitto's files, and then becomes Mosquitto.
set -eu
umask 077
mkdir -p /tmp/mosquitto
cd /tmp/mosquitto

health=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
printf '%s\n' "twin:$MQTT_TWIN_PASSWORD" "simulators:$MQTT_SIMULATORS_PASSWORD" "health:$health" > passwords
if [ -n "$MACHINE_LOGINS" ]; then
    printf '%s\n' "$MACHINE_LOGINS" | tr ',' '\n' >> passwords
fi
mosquitto_passwd -U passwords

# The health check's client reads its login from here, which keeps it off the process list.
printf '%s\n' "-u health" "-P $health" > mosquitto_sub

# Mosquitto wants an ACL file that it owns and no one else can read; the mounted one is neither.
cat /mosquitto/config/acl > acl

exec mosquitto -c /mosquitto/config/mosquitto.conf
