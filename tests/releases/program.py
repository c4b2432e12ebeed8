import hubvet

report = hubvet.check("path/to/hub", base="origin/main", allow=["scale-shift"])
for finding in report.findings:
    print(finding.path, finding.line, finding.rule, finding.message)
assert report.ok
