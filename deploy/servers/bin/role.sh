#!/bin/sh
# Runs the role that this script is named after, with the settings of ../config.ini.
#
#   [start] [OPTION...]   start it in the background; -v to -vvv make it log more
#   restart [OPTION...]   stop it if it runs, then start it
#   stop                  drain it and wait for its end
#   status                say whether it runs
#   run [OPTION...]       run it in the foreground and log to stderr, as systemd wants
set -eu

script=$(readlink -f "$0")
name=$(basename "$script" .sh)
role=${name#stdf_}
cd "$(dirname "$script")/.."
log=$PWD/log/$name.log
pid_file=$PWD/run/$name.pid

# A pid file may outlive its process, and the number may have gone to another since.
is_running() {
  [ -s "$pid_file" ] && pid=$(cat "$pid_file") && tr '\0' ' ' 2>/dev/null <"/proc/$pid/cmdline" | grep -Eq "(stdf|main.js) $role"
}

start() {
  if is_running; then
    echo "$name already runs, as pid $pid" >&2
    exit 1
  fi
  mkdir -p log run
  touch "$log"
  earlier=$(wc -c <"$log")
  STDF_LOG_FORMAT=${STDF_LOG_FORMAT:-text} nohup setsid bin/stdf "$role" "$@" </dev/null >>"log/$name.out" 2>>"$log" &
  pid=$!
  echo "$pid" >"$pid_file"
  news() { tail -c "+$((earlier + 1))" "$log"; }
  for _ in $(seq 300); do
    if ! kill -0 "$pid" 2>/dev/null; then
      news >&2
      rm -f "$pid_file"
      exit 1
    fi
    news | grep -Eq "started, pid|still trying" && break
    sleep 0.1
  done
  echo "$name runs as pid $pid, and logs to $log"
}

stop() {
  if is_running; then
    kill "$pid"
    while is_running; do sleep 0.1; done
    echo "$name stopped"
  fi
  rm -f "$pid_file"
}

action=start
case ${1:-} in
  start | restart | stop | status | run) action=$1 && shift ;;
  -h | --help | [!-]*) sed -n 's/^# \{0,1\}//; 2,8p' "$script" && exit 2 ;;
esac

case $action in
  start) start "$@" ;;
  restart) stop && start "$@" ;;
  stop) stop ;;
  status) if is_running; then echo "$name runs as pid $pid"; else echo "$name does not run" && exit 3; fi ;;
  run) exec bin/stdf "$role" "$@" ;;
esac
