{{- $operator := list . "operator" -}}
apiVersion: v1
kind: Pod
metadata:
  {{- include "stdf.metadata" (list . "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  {{- include "stdf.podSettings" $operator | nindent 2 }}
  automountServiceAccountToken: false
  restartPolicy: Never
  containers:
    - name: test
      {{- include "stdf.containerSettings" $operator | nindent 6 }}
      command: [node, --input-type=module, --eval, {{ .Files.Get "files/test.mjs" | toJson }}]
      env:
        - name: LOADBALANCER
          value: {{ include "stdf.inputScheme" . }}://{{ include "stdf.name" (list . "loadbalancer") }}:{{ .Values.loadbalancer.service.port }}
        - name: COORDINATOR
          value: {{ include "stdf.adminScheme" . }}://{{ include "stdf.name" (list . "coordinator") }}:8861
