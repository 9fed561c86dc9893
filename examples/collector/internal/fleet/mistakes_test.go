package fleet

import (
	"fmt"
	"strings"
	"testing"
)

// good takes lines 1 to 6.
const good = `version: 1
meters:
  - name: a
    model: pqmii
    endpoint: serial:///dev/ttyS0
    address: 1
`

func with(old, replacement string) string { return strings.Replace(good, old, replacement, 1) }

// andOn adds a meter on line 7.
func andOn(endpoint, keys string) string {
	return good + fmt.Sprintf("  - {model: pqmii, endpoint: %q, %s}\n", endpoint, keys)
}

func TestMistakesNameTheirLine(t *testing.T) {
	for _, tc := range []struct{ file, want string }{
		{"", `1: the file is empty`},
		{"# nothing\n", `1: the file is empty`},
		{"version: 1\n", `1: there are no meters`},
		{"just words", `1: expected "key: value"`},
		{with("version: 1\n", ""), `1: the key "version" is missing`},
		{"version: 2\nsites: []", `1: this collector reads version 1, not "2"`},
		{good + "---\n" + good, `7: a second document begins here`},
		{with("name: a", "name: K\xfchlhaus"), `3: the byte 0xFC is not text in UTF-8 or UTF-16`},
		{"\xff\xfev\x00e", `1: the file is UTF-16, but ends within a character`},
		{"```yaml\n" + good, `1: not valid YAML: remove the Markdown fence`},
		{with("    model", "\tmodel"), `4: not valid YAML: indent with spaces, not tabs`},
		{good + "    quantities: [frequency\n", `8: not valid YAML: did not find expected ',' or ']' (while parsing a flow sequence from line 7)`},

		{good + "default: {}", `7: unknown key "default": the nearest is "defaults"`},
		{with("address", "addr"), `6: unknown key "addr": the nearest is "address"`},
		{good + "    groups: [{intervall: 1s}]", `7: unknown key "intervall": the nearest is "interval"`},
		{good + "    address: 2", `7: the key "address" is also on line 6`},
		{good + "defaults: {name: b}", `7: a name cannot be a default`},
		{with("    address: 1\n", ""), `3: this meter has no address`},
		{with("name: a", "name:"), `3: name has no value`},
		{with("name: a", "name: [a, b]"), `3: name takes a single value`},
		{with("name: a", `name: "a\nb"`), `3: name: "a\nb" is not a name`},
		{with("pqmii", "PQM2"), `4: unknown model "PQM2": the nearest is "pqmii"`},
		{good + "    protocol: modbus_tcp", `7: unknown pqmii protocol "modbus_tcp": the nearest is "modbus-tcp"`},
		{with("serial://", ""), `5: endpoint "/dev/ttyS0": write serial:///dev/ttyS0, or use tcp://host:port`},
		{with("address: 1", "address: 65536"), `6: address: "65536" is not a whole number from 0 to 65535`},
		{with("address: 1", "address: 300"), `3: meter "a": address 300`},
		{good + "    interval: 10", `7: interval: "10" is not a time from 10ms to 24h with its unit`},
		{good + "    interval: -1s", `7: interval: "-1s" is not a time`},
		{good + "    align: maybe", `7: align: "maybe" is not true or false`},
		{good + "    zone: Europe/Berlinn", `7: zone: "Europe/Berlinn" is not a time zone`},
		{good + "    tls: {cert: c.pem}", `7: tls: give both cert and key`},
		{good + "    tls: {ca: testdata/v1.yaml}", `holds no PEM certificate`},
		{good + "    tls: {ca: testdata}", `7: ca: testdata is not a PEM file`},
		{good + "    password_env: FLEET_TEST_UNSET", `7: password_env: "FLEET_TEST_UNSET" is not set in the environment`},
		{good + "    password: ${s3cret}", `7: password is taken literally`},
		{andOn("tcp://h:1", "name: b, address: 1, password:s3cret"), `7: put a space after "password:"`},
		{andOn("tcp://h:1", "name: b, address: 1, password s3cret"), `7: put ": " after "password"`},
		{andOn("tcp://h:1", "name: b, address: 1, password=s3cret"), `7: put ": " after "password"`},
		{andOn("tcp://h:1", "name: b, address: 1") + "  - {name: c, model: pqmii, endpoint: 'tls://h:1', address: 2}",
			`8: tls://h:1 is the port that "b" on line 7 reaches as tcp://h:1`},

		{good + "    quantities:\n      - frequency\n      - volts.l1n", `9: unknown pqmii quantity "volts.l1n": the nearest is "voltage.l1n"`},
		{good + "    quantities: [AI:3]", `7: unknown pqmii quantity "AI:3"`},
		{good + "    quantities: [frequency, Frequency]", `7: frequency is in this group already`},
		{good + "    quantities: []", `7: quantities takes 1 to 5000 entries, not 0`},
		{good + "    quantities: frequency\n    groups: {name: g}", `8: give quantities or groups, not both`},
		{good + "    groups:\n      - name: g\n      - name: g", `9: the group on line 8 is named "g" too`},

		{andOn("tcp://h:1", "name: a, address: 2"), `7: the name "a" is also on line 3`},
		{andOn("serial:///dev//ttyS0?baud=9600", "name: b, address: 1"), `7: address 1 on serial:///dev/ttyS0 is taken by "a" on line 3`},
		{andOn("serial:///dev/ttyS0?baud=19200", "name: b, address: 2"), `7: meter "b", on one line with "a" on line 3: `},
		{andOn("serial:///dev/ttyS0", "name: b, address: 2, protocol: dnp3"), `7: meter "b", on one line with "a" on line 3: `},
		{with("pqmii", "pm130") + "  - {name: b, model: pm130, endpoint: 'serial:///dev/ttyS0', address: 2, link_address: 1}", `7: link_address 1 on`},
		{"version: 1\nmeters:\n  - &a {<<: *a}", `3: "<<" is nested more than 16 deep`},
	} {
		_, err := parse("f.yaml", []byte(tc.file))
		got := fmt.Sprint(err)
		if !strings.HasPrefix(got, "f.yaml:") || !strings.Contains(got, tc.want) || strings.Contains(got, "\n") || strings.Contains(got, "s3cret") {
			t.Errorf("for %q\n got %s\nwant %s", tc.file, got, tc.want)
		}
	}
}

func TestProblemsComeTogetherUpToALimit(t *testing.T) {
	_, err := parse("f.yaml", []byte(good+strings.Repeat("  - {nam: b}\n", 100)))
	lines := strings.Split(fmt.Sprint(err), "\n")
	if len(lines) != 21 || !strings.HasPrefix(lines[19], "f.yaml:26: ") || lines[20] != "f.yaml: there are more problems" {
		t.Errorf("got %v", err)
	}
}

func TestAliasesCannotMultiplyWithoutLimit(t *testing.T) {
	merge := "&m0 {address: 1}"
	for i := range 12 {
		merge = fmt.Sprintf("&m%d {<<: [%s%s]}", i+1, merge, strings.Repeat(fmt.Sprintf(", *m%d", i), 9))
	}
	_, err := parse("f.yaml", []byte(good+"defaults: "+merge))
	if got := fmt.Sprint(err); !strings.Contains(got, "more than 4000000 values") {
		t.Errorf("got %s", got)
	}
}

func TestUsualProtocolIsSpeltOut(t *testing.T) {
	for endpoint, want := range map[string]string{"serial:///dev/ttyS0": "iec101", "tcp://h:1": "iec104"} {
		fleet, err := parse("f", fmt.Appendf(nil, "version: 1\nmeters: {name: a, model: pm130, endpoint: %q, address: 1}", endpoint))
		if err != nil || fleet[0].Device.Protocol != want {
			t.Errorf("%s: got %v and %v, want %s", endpoint, fleet, err, want)
		}
	}
}
