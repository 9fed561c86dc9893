package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

type result struct {
	stdout, stderr string
	status         int
}

var argument = regexp.MustCompile(`"[^"]*"|\S+`)

// words splits a command as a shell would.
func words(command string) []string {
	args := argument.FindAllString(command, -1)
	for i := range args {
		args[i] = strings.Trim(args[i], `"`)
	}
	return args
}

func tool(t *testing.T, command string) result {
	t.Helper()
	var out, errs strings.Builder
	status := run(t.Context(), words(command), cli.Console{In: strings.NewReader(""), Out: &out, Err: &errs})
	if strings.Contains(out.String()+errs.String(), "\x1b") {
		t.Errorf("%s: an escape code in a pipe:\n%q\n%q", command, &out, &errs)
	}
	return result{out.String(), errs.String(), status}
}

// succeed runs a command that must exit with 0 and print a match for each pattern.
func succeed(t *testing.T, command string, patterns ...string) result {
	t.Helper()
	r := tool(t, command)
	if r.status != 0 {
		t.Fatalf("%s: status %d\n%s%s", command, r.status, r.stdout, r.stderr)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(r.stdout) {
			t.Errorf("%s: no %s in\n%s", command, pattern, r.stdout)
		}
	}
	return r
}

func startMeter(t *testing.T, config metertest.Config) (sim *metertest.Meter, flags string) {
	t.Helper()
	sim, err := metertest.Start(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(sim.Close)
	return sim, " -timeout 10s -protocol " + sim.Device().Protocol + " -endpoint " + sim.Device().Endpoint + " "
}

// startSimulate runs the simulate verb until the test ends, and returns its endpoint.
func startSimulate(t *testing.T, args string) string {
	t.Helper()
	ctx, stop := context.WithCancel(context.Background())
	out, in := io.Pipe()
	var errs strings.Builder
	ended := make(chan int, 1)
	go func() {
		ended <- run(ctx, words("simulate -format json "+args), cli.Console{Out: in, Err: &errs})
		_ = in.Close()
	}()
	t.Cleanup(func() {
		if stop(); <-ended != 0 || !strings.Contains(errs.String(), "simulated") {
			t.Errorf("simulate %s: %s", args, &errs)
		}
	})
	var served struct{ Endpoint string }
	if first, _ := bufio.NewReader(out).ReadBytes('\n'); json.Unmarshal(first, &served) != nil {
		t.Fatalf("simulate printed %q", first)
	}
	return served.Endpoint
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

const feeder = `# order: CDAB
name,address,type,scale,unit,control
voltage.l1n,IR:0,float32,,V
energy.active.import,IR:2,uint32,0.1,kWh
"cabinet temperature, top",HR:310,int16,0.1,°C
=1+1,HR:311,uint16
relay.1,COIL:3,,,,COIL:3
`

func TestEveryVerbHasHelpWithExamples(t *testing.T) {
	for _, verb := range verbs {
		succeed(t, "help", "^  "+verb.Name+" ")
		help := succeed(t, "help "+verb.Name, "^Usage: gridpoll "+verb.Name, "^Examples:\n  gridpoll "+verb.Name)
		if diff := cmp.Diff(help.stdout, succeed(t, verb.Name+" -h").stdout); diff != "" {
			t.Error(diff)
		}
		for _, example := range verb.Examples {
			succeed(t, verb.Name+" "+example+" -help") // its flags exist and parse
		}
	}
}

func TestMistakesExitWithTwo(t *testing.T) {
	list := writeFile(t, "vendor.csv", "name,address,type\nvoltage.l1n,40001,float32\n")
	_, at := startMeter(t, metertest.Config{Model: "pqmii"})
	for command, want := range map[string]string{
		"":                                   "Usage",
		"sacn":                               `the nearest is "scan"`,
		"help raed":                          `the nearest is "read"`,
		"-model pqmii":                       "the verb comes before",
		"read -addr 3":                       "the nearest is -address",
		"read -model sdm360":                 `the nearest is "sdm630"`,
		"read -model pqmii frequncy":         `the nearest is "frequency"`,
		"read -protocol dnp":                 `the nearest is "dnp3"`,
		"read -model pqmii tcp://meter:502":  "put -endpoint before",
		"read -model pqmii meter:502":        "put -endpoint before",
		"read -model pqmii 192.0.2.7":        "put -endpoint before",
		"read -model pqmii /dev/ttyUSB0":     "put -endpoint before",
		"info -model pqmii tcp://meter:502":  "put -endpoint before",
		"info -model pqmii meter:502":        "only flags",
		"read pqmii":                         "put -model before",
		"info pqmii":                         "put -model before",
		"read " + list + at:                  "put -points before",
		"read -model " + list:                "give it with -points",
		"info":                               "give -model or -points",
		"relay -model em920 onn":             `the nearest is "on"`,
		"relay -model em920 on off":          "one action",
		"relay -model em920 0 on":            "from 1",
		"relay -model em920 -address 1-2 on": "one device",
		"relay -model sdm630 restore":        "cannot restore",
		"clock -model em920 sett":            `the nearest is "set"`,
		"clock -model sdm630":                "no clock",
		"events -model sdm630":               "no events",
		"scan":                               "give -endpoint",
		"scan -address 9-2" + at:             "backwards",
		"scan -fleet " + list + at:           "exists already",
		"raw 40001" + at:                     "40001 is HR:0",
		"raw HT:0" + at:                      `the nearest is "HR"`,
		"raw AI:0" + at:                      "no address on modbus-rtu",
		"raw -type float32 -save -" + at:     "needs -order",
		"check " + list:                      "numbering",
		"check -points " + list + ".absent":  "vendor.csv.absent",
		"check -model pqmii -points " + list: "not both",
		"simulate pqmii em920":               "no protocol",
		"simulate pqmii -value frequncy=49":  `"frequency"`,
	} {
		if r := tool(t, command); r.status != 2 || !strings.Contains(r.stderr, want) || r.stdout != "" {
			t.Errorf("%s: %+v", command, r)
		}
	}
}

func TestOnlyLoopbackIsServed(t *testing.T) {
	for endpoint, served := range map[string]bool{
		"tcp://127.0.0.1:5020": true, "tcp://[::1]:0": true, "tcp://localhost:5020": true,
		"tcp://0.0.0.0:5020": false, "tcp://192.0.2.7:502": false, "udp://127.0.0.1:5020": false,
	} {
		if _, _, err := simulatedWire(endpoint, false); served != (err == nil) {
			t.Errorf("%s: %v", endpoint, err)
		}
	}
}

func TestASimulationSaysSo(t *testing.T) {
	_, at := startMeter(t, metertest.Config{Model: "em920"})
	for _, verb := range []string{"read", "info", "clock", "relay on", "events -for 1ms"} {
		if r := succeed(t, verb+" -model em920"); !strings.Contains(r.stderr, "simulated em920") {
			t.Errorf("%s says %q", verb, r.stderr)
		}
		if r := succeed(t, verb+" -model em920"+at); strings.Contains(r.stderr, "simul") {
			t.Errorf("%s says %q of a meter with an endpoint", verb, r.stderr)
		}
	}
}

func TestInfo(t *testing.T) {
	_, at := startMeter(t, metertest.Config{Model: "sa300", Setup: metertest.Setup{PTRatio: 120, CTPrimary: 600}})
	succeed(t, "info -model sa300"+at, `^wiring +4LN3$`, `^pt ratio +120$`, `^ct primary +600 A$`, `^clock error .*(ahead|behind)`, `^alarms `)
	succeed(t, "info -model sa300 -format json"+at, `^\{"model":"sa300",.*"serial":"\d+","firmware":"[\d.]+",.*"ct_primary":600,`)
	if r := tool(t, "info -model em920"+at); r.status != 1 || !strings.Contains(r.stderr, "wrong model") || r.stdout != "" {
		t.Errorf("%+v", r)
	}
	_, at = startMeter(t, metertest.Config{Model: "pqmii"})
	if r := succeed(t, "info -model sdm630"+at); !strings.Contains(r.stderr, "may be no sdm630") {
		t.Errorf("%+v", r)
	}
	succeed(t, "info -points "+writeFile(t, "feeder.csv", feeder), `^model +feeder$`)
}

func TestReadSeveralAddresses(t *testing.T) {
	first, at := startMeter(t, metertest.Config{Model: "pqmii"})
	second, _ := startMeter(t, metertest.Config{Model: "pqmii", Address: 2, Beside: first})
	if err := second.Set("frequency", 49.5); err != nil {
		t.Fatal(err)
	}
	read := "read -model pqmii -address 1-2 frequency" + at
	succeed(t, read, `^1 +pqmii +frequency +50 `, `^2 +pqmii +frequency +49.5 `)
	succeed(t, read+"-format json", `^\{"model":"pqmii","device":2,"quantity":"frequency",.*"value":49.5,`)
	succeed(t, read+"-format csv", `,stamp,device$`, `,49.5,Hz,good,none,2$`)
}

func TestAPointListFromCheckToReadings(t *testing.T) {
	list := writeFile(t, "feeder.csv", feeder)
	succeed(t, "check "+list, `^energy.active.import +IR:2 +Wh +uint32 +CDAB +100 `, `^Requests to read all 5 rows \(3\)`)
	r := succeed(t, "check -format json -set order=ABCD -points "+list, `^\{"quantity":"voltage.l1n","address":"IR:0","unit":"V",.*"ABCD"`)
	if lines := strings.Count(r.stdout, "\n"); lines != 5 {
		t.Errorf("%d lines:\n%s", lines, r.stdout)
	}
	at := " -timeout 10s -points " + list + " -endpoint " + startSimulate(t, list+` -value "cabinet temperature, top=21.5" -value =1+1=2`)
	succeed(t, `read -format csv "cabinet temperature, top" =1+1`+at, `,feeder,"cabinet temperature, top",HR:310,21.5,°C,good,`, `,'=1\+1,HR:311,2,`)
	if r := succeed(t, "read"+at, `voltage.l1n`); !strings.Contains(r.stderr, "-all adds the list's other rows (3)") {
		t.Errorf("rows are left out without a word: %+v", r)
	}
	succeed(t, "relay 1 on"+at, `^before +relay.1 +off`, `^after +relay.1 +on`)
}

func TestRelay(t *testing.T) {
	sim, at := startMeter(t, metertest.Config{Model: "em920"})
	succeed(t, "relay -model em920 2"+at, `^now +relay.2 +off +good`)
	succeed(t, "relay -model em920 2 on"+at, `^before +relay.2 +off`, `^after +relay.2 +on`)
	succeed(t, "relay -model em920 -relay 2 -format json off"+at, `"when":"after","quantity":"relay.2","value":0`)
	if diff := cmp.Diff([]string{"relay 2 on", "relay 2 off"}, sim.Controls()); diff != "" {
		t.Error(diff)
	}
}

func TestClock(t *testing.T) {
	_, at := startMeter(t, metertest.Config{Model: "em920"})
	succeed(t, "clock -model em920 -zone Asia/Tokyo set"+at, `\+09:00 +[\d.]+m?s (ahead|behind)$`)
	succeed(t, "clock -model em920"+at, `(9h0m|8h59m).* ahead \(is -zone right\?\)`)
}

func TestEvents(t *testing.T) {
	succeed(t, "events -model em920 -format json -for 1m -count 2", `"kind":"change","quantity":"voltage.l1n"`)
}

func TestModelsAndVersion(t *testing.T) {
	succeed(t, "models", `^pm130 +SATEC PM130 PLUS +iec104, iec101$`, `^sdm630 `)
	succeed(t, "--version", `^gridpoll \S+ go`)
}
