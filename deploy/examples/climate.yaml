# A range check, a deadband and a one-minute summary for each sensor, on two to ten nodes.
# It needs the Secret of postgres.yaml. sensors.yaml feeds it.
apiVersion: stdf.io/v1alpha1
kind: FilterRuleSet
metadata:
  name: climate
spec:
  destination:
    urlFrom:
      secretKeyRef: { name: warehouse, key: url }
  autoscaling:
    minReplicas: 2
    maxReplicas: 10
    targetCPUUtilizationPercentage: 70
  pod:
    resources:
      requests: { cpu: 250m, memory: 128Mi }
      limits: { memory: 1Gi }
  rules: |
    data(climate) ->
        #{match  => [#{url => "/climate"}, #{udp => 7001}],
          format => json,
          fields => #{sensor => string, ts => {time, #{unit => millisecond}}, temp => float},
          key    => sensor,
          time   => ts}.

    correlation(climate) ->
        #{last => {previous, kept}}.

    filter(climate, #{temp := T}, _) when T < -40; T > 85 ->
        {drop, out_of_range};
    filter(climate, #{temp := T}, #{last := #{temp := P}}) when abs(T - P) < 0.5 ->
        minutely(T);
    filter(climate, #{temp := T}, _) ->
        [keep, minutely(T)].

    minutely(T) ->
        {aggregate, climate_1m, {tumbling, timer:minutes(1)}, #{mean => {mean, T}, n => count}}.
