# Keeps a door's reading only when it changes. It takes CSV on TCP port 7002 of the Service stdf-input-doors, and needs
# no database: the output is in the nodes' logs.
#
#   kubectl port-forward service/stdf-input-doors 7002 &
#   printf 'gate,true\ngate,true\ngate,false\n' | nc -N localhost 7002
#   kubectl logs -l stdf.io/ruleset=doors | grep _stream
apiVersion: stdf.io/v1alpha1
kind: FilterRuleSet
metadata:
  name: doors
spec:
  destination:
    url: stdout
  replicas: 2
  rules: |
    data(doors) ->
        #{match  => #{tcp => 7002},
          format => {csv, #{columns => [door, open]}},
          fields => #{door => string, open => boolean},
          key    => door}.

    correlation(doors) ->
        #{last => previous}.

    filter(doors, #{open := Open}, #{last := #{open := Open}}) ->
        {drop, unchanged};
    filter(doors, _, _) ->
        keep.
