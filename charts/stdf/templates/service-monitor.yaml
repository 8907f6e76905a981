{{- if .Values.serviceMonitor.enabled }}
{{- $metrics := list . "metrics" -}}
# Finds every role's pods. Each has only one of these ports.
apiVersion: v1
kind: Service
metadata:
  {{- include "stdf.metadata" $metrics | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: stdf}
  ports:
    - {name: http, port: 8080, targetPort: http}
    - {name: admin, port: 8861, targetPort: admin}
    - {name: metrics, port: 8863, targetPort: metrics}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "stdf.metadata" $metrics | nindent 2 }}
    {{- range $name, $value := .Values.serviceMonitor.labels }}
    {{ quote $name }}: {{ quote $value }}
    {{- end }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "stdf.selector" $metrics | nindent 6 }}
  endpoints:
    {{- range $port, $scheme := dict "http" (include "stdf.inputScheme" .) "admin" (include "stdf.adminScheme" .) "metrics" "HTTP" }}
    - port: {{ $port }}
      interval: {{ $.Values.serviceMonitor.interval }}
      {{- if ne $scheme "HTTP" }}
      scheme: https
      tlsConfig: {{ toJson $.Values.serviceMonitor.tlsConfig }}
      {{- end }}
    {{- end }}
{{- end }}
