{{- $operator := list . "operator" -}}
{{- $nodePod := include "stdf.nodePod" . | fromYaml | toPrettyJson -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "stdf.metadata" $operator | nindent 2 }}
data:
  node-pod.json: |
    {{- $nodePod | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "stdf.metadata" $operator | nindent 2 }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "stdf.selector" $operator | nindent 6 }}
  template:
    metadata:
      {{- include "stdf.podMetadata" $operator | nindent 6 }}
        checksum/node-pod: {{ sha256sum $nodePod }}
    spec:
      {{- include "stdf.podSettings" $operator | nindent 6 }}
      {{- include "stdf.spread" $operator | nindent 6 }}
      serviceAccountName: stdf-operator
      containers:
        - name: operator
          args: {{ include "stdf.args" $operator }}
          {{- include "stdf.containerSettings" $operator | nindent 10 }}
          env:
            - {name: STDF_OPERATOR_DEPLOYMENT, value: {{ include "stdf.name" $operator }}}
            - {name: STDF_NODE_POD, value: /etc/stdf/operator/node-pod.json}
            - {name: STDF_TOKEN_SECRET, value: {{ include "stdf.tokenSecret" . | quote }}}
            - {name: STDF_METRICS_PORT, value: "8863"}
            - name: STDF_LISTEN_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            {{- include "stdf.memberEnv" $operator | nindent 12 }}
          ports:
            - {name: metrics, containerPort: 8863}
          {{- include "stdf.probes" (list "metrics" "HTTP") | nindent 10 }}
          volumeMounts:
            - {name: settings, mountPath: /etc/stdf/operator, readOnly: true}
            {{- include "stdf.volumeMounts" $operator | nindent 12 }}
      volumes:
        - name: settings
          configMap: {name: {{ include "stdf.name" $operator }}}
        {{- include "stdf.volumes" $operator | nindent 8 }}
{{- if gt (int .Values.operator.replicas) 1 }}
---
{{ include "stdf.disruptionBudget" $operator }}
{{- end }}
