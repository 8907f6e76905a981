#!/bin/sh
# Checks a rule file, which may be named as it is in ../filter_rules. Its messages also go to ../log/stdf_parser.log.
#
#   --validate FILE   check it
#   -i FILE           check it, and run its tests if it has any
set -eu

home=$(dirname "$(dirname "$(readlink -f "$0")")")
case $#:${1:-} in
  2:-i | 2:--validate) file=$2 ;;
  *) sed -n 's/^# \{0,1\}//; 2,5p' "$0" >&2 && exit 2 ;;
esac
for candidate in "$home/filter_rules/$2.stdf" "$home/filter_rules/$2" "$2"; do
  [ ! -f "$candidate" ] || file=$candidate
done

mkdir -p "$home/log"
"$home/bin/stdf" check --log "$home/log/stdf_parser.log" -- "$file"
if [ "$1" = -i ] && grep -q '^test *(' "$file"; then exec "$home/bin/stdf" test -- "$file"; fi
