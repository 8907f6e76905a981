{{- /* A template, since Helm never upgrades what is in crds/. A second release leaves it to the first. */ -}}
{{- if .Values.crd.install }}
{{- $live := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" "filterrulesets.stdf.io" }}
{{- $name := dig "metadata" "annotations" "meta.helm.sh/release-name" "" $live }}
{{- $namespace := dig "metadata" "annotations" "meta.helm.sh/release-namespace" "" $live }}
{{- if or (not $live) (and (eq $name .Release.Name) (eq $namespace .Release.Namespace)) }}
{{ .Files.Get "files/crd.yaml" }}
{{- end }}
{{- end }}
