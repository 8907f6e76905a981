{{- $loadbalancer := list . "loadbalancer" -}}
{{- $values := .Values.loadbalancer -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "stdf.metadata" $loadbalancer | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "stdf.selector" $loadbalancer | nindent 6 }}
  template:
    metadata:
      {{- include "stdf.podMetadata" $loadbalancer | nindent 6 }}
    spec:
      {{- include "stdf.podSettings" $loadbalancer | nindent 6 }}
      {{- include "stdf.spread" $loadbalancer | nindent 6 }}
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: {{ add $values.lingerSeconds $values.drainSeconds 5 }}
      containers:
        - name: loadbalancer
          args: {{ include "stdf.args" $loadbalancer }}
          {{- include "stdf.containerSettings" $loadbalancer | nindent 10 }}
          env:
            - {name: STDF_LISTEN_IP, value: {{ quote .Values.listenAddress }}}
            - {name: STDF_LINGER_SECONDS, value: {{ quote $values.lingerSeconds }}}
            - {name: STDF_DRAIN_SECONDS, value: {{ quote $values.drainSeconds }}}
            {{- if .Values.tls.inputs.secret }}
            - {name: STDF_INPUT_TLS_CERT, value: /etc/stdf/inputs/tls.crt}
            - {name: STDF_INPUT_TLS_KEY, value: /etc/stdf/inputs/tls.key}
            {{- if .Values.tls.inputs.requireClientCertificate }}
            - {name: STDF_INPUT_TLS_CA, value: /etc/stdf/inputs/ca.crt}
            {{- end }}
            {{- end }}
            {{- include "stdf.tokenEnv" (list "STDF_SENDER_TOKEN" .Values.auth.senderTokenSecret) | nindent 12 }}
            {{- include "stdf.memberEnv" $loadbalancer | nindent 12 }}
          ports:
            - {name: http, containerPort: 8080}
          {{- include "stdf.probes" (list "http" (include "stdf.inputScheme" .)) | nindent 10 }}
          volumeMounts:
            {{- if .Values.tls.inputs.secret }}
            - {name: inputs-tls, mountPath: /etc/stdf/inputs, readOnly: true}
            {{- end }}
            {{- include "stdf.volumeMounts" $loadbalancer | nindent 12 }}
      volumes:
        {{- with .Values.tls.inputs.secret }}
        - name: inputs-tls
          secret: {secretName: {{ quote . }}}
        {{- end }}
        {{- include "stdf.volumes" $loadbalancer | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "stdf.metadata" $loadbalancer | nindent 2 }}
  {{- with $values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ $values.service.type }}
  {{- with $values.service.externalTrafficPolicy }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector:
    {{- include "stdf.selector" $loadbalancer | nindent 4 }}
  ports:
    - {name: http, port: {{ $values.service.port }}, targetPort: http}
---
{{ include "stdf.disruptionBudget" $loadbalancer }}
{{- if $values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "stdf.metadata" $loadbalancer | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "stdf.name" $loadbalancer }}}
  minReplicas: {{ $values.autoscaling.minReplicas }}
  maxReplicas: {{ $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $values.autoscaling.targetCPUUtilizationPercentage }}}
  {{- with $values.autoscaling.behavior }}
  behavior: {{ toJson . }}
  {{- end }}
{{- end }}
