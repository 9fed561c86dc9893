package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/testkit/pymodbus"
	"github.com/gridpoll/gridpoll/meters/catalog"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

var timestamp = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)`)

func runPoll(t *testing.T, args string) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	status = run(t.Context(), strings.Fields(args), &out, &errs)
	return timestamp.ReplaceAllString(out.String(), "TIME"), errs.String(), status
}

func wantOutput(t *testing.T, args, want string) {
	t.Helper()
	stdout, stderr, status := runPoll(t, args)
	if diff := cmp.Diff(strings.TrimPrefix(want, "\n"), stdout); diff != "" || status != 0 {
		t.Errorf("%s: status %d, %s\n%s", args, status, stderr, diff)
	}
}

func TestWithNoArgumentsEveryModelIsPolled(t *testing.T) {
	stdout, stderr, status := runPoll(t, "")
	for _, model := range catalog.Models()[:5] {
		if !regexp.MustCompile(`(?m)^` + model.Name + ` +frequency +50 +Hz +good `).MatchString(stdout) {
			t.Errorf("no frequency of the %s in\n%s", model.Name, stdout)
		}
	}
	for _, protocol := range []string{"dnp3", "iec101", "iec104", "modbus-rtu"} {
		if !strings.Contains(stdout, protocol+"\n") {
			t.Errorf("nothing was read over %s", protocol)
		}
	}
	if status != 0 || strings.Count(stdout, " good ") != strings.Count(stdout, "\n")-1 {
		t.Errorf("status %d, %s\n%s", status, stderr, stdout)
	}
}

func TestFormats(t *testing.T) {
	wantOutput(t, "-model PQMII frequency,=A:1 -format csv -interval 1ms -count 2", `
time,model,quantity,address,value,unit,quality,stamp
TIME,pqmii,frequency,REG:0x0440,50,Hz,good,none
TIME,pqmii,'=A:1,,,,unsupported,none
TIME,pqmii,frequency,REG:0x0440,50,Hz,good,none
TIME,pqmii,'=A:1,,,,unsupported,none
`)
	wantOutput(t, "-model pqmii -format json REG:0x0440", `
{"model":"pqmii","quantity":"frequency","address":"REG:0x0440","unit":"Hz","value":50,"quality":"good","time":"TIME","stamp":"none","raw":5000}
`)
}

func TestAllAndTrace(t *testing.T) {
	stdout, stderr, status := runPoll(t, "-model pqmii -all -trace")
	if status != 0 || !strings.Contains(stdout, "current.l1.max") || !strings.Contains(stderr, `msg=received protocol=modbus-rtu`) {
		t.Errorf("status %d\n%s\n%s", status, stdout, stderr)
	}
}

func TestFailures(t *testing.T) {
	sim, err := metertest.Start(metertest.Config{Model: "pqmii"})
	if err != nil {
		t.Fatal(err)
	}
	defer sim.Close()
	for args, want := range map[string]struct {
		status int
		text   string
	}{
		"-model pqmii -address 2 -timeout 10ms -endpoint " + sim.Device().Endpoint: {1, "address 2: read"},

		"-model pqm":                             {2, "use one of"},
		"-model pqmii -endpoint /dev/ttyS0":      {2, "serial:///dev/ttyUSB0"},
		"-model pqmii -address 70000":            {2, "0 to 65535"},
		"-model pqmii current.1":                 {2, `the nearest is "current.l1"`},
		"-endpoint " + sim.Device().Endpoint:     {2, "-endpoint needs -model"},
		"-format xml":                            {2, "table, json or csv"},
		"-model pqmii -ca " + t.TempDir() + "/x": {1, "-ca: open"},
	} {
		if stdout, stderr, status := runPoll(t, args); status != want.status || !strings.Contains(stderr, want.text) || stdout != "" {
			t.Errorf("%s: status %d, %q, %q", args, status, stdout, stderr)
		}
	}
}

func TestAgainstPymodbus(t *testing.T) {
	registers := map[uint16]uint16{
		0x0000: 73,                        // the product code
		0x1050: 600, 0x1051: 2, 0x1053: 1, // a 600 A CT, wye
		0x0240: 412,
		0x0280: 0x0001, 0x0281: 0x3742, // 79,682 V
		0x02F0: 0xFFFE, 0x02F1: 0x1DC0, // -123,456 hundredths of a kW
		0x02F6: 0xFFA3,                 // -93 hundredths
		0x03D0: 0xEE6B, 0x03D1: 0x2800, // 4,000,000,000 kWh
		0x0440: 5998,
	}
	for transport, protocol := range map[string]string{"tcp": "modbus-tcp", "pty": "modbus-rtu"} {
		t.Run(transport, func(t *testing.T) {
			wantOutput(t, "-model pqmii -timeout 10s -protocol "+protocol+" -endpoint "+pymodbus.Start(t, transport, registers)+
				" current.l1 voltage.l1n power.active.total powerfactor.total energy.active.import frequency", strings.ReplaceAll(`
MODEL  QUANTITY              VALUE          UNIT  QUALITY  PROTOCOL
pqmii  current.l1            412            A     good     *
pqmii  voltage.l1n           79682          V     good     *
pqmii  power.active.total    -1234560       W     good     *
pqmii  powerfactor.total     -0.93                good     *
pqmii  energy.active.import  4000000000000  Wh    good     *
pqmii  frequency             59.98          Hz    good     *
`, "*", protocol))
		})
	}
}
