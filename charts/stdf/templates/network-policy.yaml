{{- if .Values.networkPolicy.enabled }}
{{- range $component := list "operator" "coordinator" "node" "loadbalancer" }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "stdf.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "stdf.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: stdf}
    {{- if eq $component "loadbalancer" }}
    # Any port, since rules name their own.
    - from: {{ toJson $.Values.networkPolicy.sendersFrom }}
    {{- with $.Values.networkPolicy.monitoringFrom }}
    - from: {{ toJson . }}
      ports: [{port: http}]
    {{- end }}
    {{- else }}
    - from: {{ toJson $.Values.networkPolicy.monitoringFrom }}
      ports: [{port: {{ eq $component "coordinator" | ternary "admin" "metrics" }}}]
    {{- end }}
{{- end }}
{{- end }}
