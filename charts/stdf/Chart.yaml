apiVersion: v2
name: stdf
description: Stateful telemetry filtering that gives the same output in one pod or fifty
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
keywords: [telemetry, iot, stream-processing, operator]
annotations:
  artifacthub.io/license: Apache-2.0
  artifacthub.io/operator: "true"
