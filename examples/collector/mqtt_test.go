package main

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/http/httptest"
	"os"
	"os/user"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// broker is a mosquitto, and a subscriber to everything whose session outlives it.
type broker struct {
	t                    *testing.T
	url, address, config string
	stop                 func()

	mu       sync.Mutex
	payloads map[string][]string // by topic
}

func listenerOn(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return "listener " + port + " " + host + "\n"
}

func newBroker(t *testing.T, moreConfig string) *broker {
	me, err := user.Current()
	if err != nil {
		t.Skip(err)
	}
	b := &broker{t: t, address: servertest.FreeAddress(t), payloads: map[string][]string{}}
	b.url = "mqtt://" + b.address
	b.config = servertest.WriteFile(t, "mosquitto.conf", fmt.Sprintf(
		"per_listener_settings true\nuser %s\npersistence true\npersistence_location %s/\nmax_queued_messages 100000\n%sallow_anonymous true\n%s",
		me.Username, t.TempDir(), listenerOn(b.address), moreConfig))
	b.start()
	subscriber := paho.NewClient(paho.NewClientOptions().AddBroker(b.url).SetClientID("test").SetCleanSession(false).
		SetMaxReconnectInterval(100 * time.Millisecond).
		SetDefaultPublishHandler(func(_ paho.Client, m paho.Message) {
			b.mu.Lock()
			defer b.mu.Unlock()
			// QoS 1 may deliver twice, and a record's ID is in its payload.
			if payload := string(m.Payload()); !strings.HasSuffix(m.Topic(), "/events") || !slices.Contains(b.payloads[m.Topic()], payload) {
				b.payloads[m.Topic()] = append(b.payloads[m.Topic()], payload)
			}
		}))
	t.Cleanup(func() { subscriber.Disconnect(0) })
	if token := subscriber.Connect(); token.Wait() && token.Error() != nil {
		t.Fatal(token.Error())
	}
	subscriber.Subscribe("#", 1, nil).Wait()
	return b
}

func (b *broker) start() { b.stop = servertest.Start(b.t, b.address, "mosquitto", "-c", b.config) }

func (b *broker) received(topic string) []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.payloads[topic])
}

// await waits until the latest payload of a topic matches a pattern, and returns it.
func (b *broker) await(topic, pattern string) (latest string) {
	b.t.Helper()
	wanted := regexp.MustCompile("^" + pattern + "$")
	natstest.Eventually(b.t, topic+" to be "+pattern, func() bool {
		all := b.received(topic)
		if len(all) > 0 {
			latest = all[len(all)-1]
		}
		return len(all) > 0 && wanted.MatchString(latest)
	})
	return latest
}

func TestNoEventIsLostAcrossARestartOfMosquitto(t *testing.T) {
	t.Parallel()
	for name, withStore := range map[string]bool{"in the meter": false, "in the store": true} {
		t.Run(name, func(t *testing.T) {
			b, r := newBroker(t, ""), newRamp(t, "em920")
			args := []string{"-fleet", writeFleet(t, keysOf("m", r.meter)), "-mqtt", b.url}
			if withStore {
				args = append(args, "-data", t.TempDir())
			}
			events := func() []string { return b.received("gridpoll/m/events") }
			p := startCollector(t, args...)
			b.await("gridpoll/m/status", "online")
			r.raise(3)
			r.expect(events)
			for range 2 {
				r.raise(5) // these are on their way when the broker goes
				b.stop()
				p.await("gridpoll_mqtt_connected", 0)
				r.raise(5)
				natstest.Eventually(t, "a waiting event", func() bool { return p.sum(`gridpoll_output_waiting{kind="events"`) > 0 })
				b.start()
				r.expect(events)
			}
			b.await("gridpoll/m/events", `\{.*"id":"\w+".*`)
			b.await("gridpoll/m/readings", `\{.*"id":"\w+".*`)
			p.terminate()
		})
	}
}

func TestMQTTStatusFollowsMetersAndCollector(t *testing.T) {
	t.Parallel()
	b, meter := newBroker(t, ""), startMeter(t, metertest.Config{Model: "pqmii"})
	const status, own = "gridpoll/a%2Fb%20%2B%23/status", "gridpoll/collectors/one/status"
	args := []string{"-fleet", writeFleet(t, keysOf(`"a/b +#"`, meter)+", timeout: 200ms, retries: 0"), "-mqtt", b.url, "-mqtt-id", "one"}
	p := startCollector(t, args...)
	b.await("gridpoll/a%2Fb%20%2B%23/readings", `\{.*"meter":"a/b \+#".*"quantity":"frequency".*"value":50,.*\n?`)
	b.await(status, "online")
	meter.SetFaults(metertest.Faults{Lose: 1})
	b.await(status, "offline")
	meter.SetFaults(metertest.Faults{})
	b.await(status, "online")
	p.terminate()
	b.await(status, "offline")
	b.await(own, "offline")

	p = startCollector(t, args...)
	b.await(own, "online")
	if err := p.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	b.await(own, "offline")
}

func TestHomeAssistantGetsClassesAndTheGuardedCounter(t *testing.T) {
	t.Parallel()
	b, meter := newBroker(t, ""), startMeter(t, metertest.Config{Model: "sa300"})
	set := func(quantity meters.Quantity, value float64) {
		if err := meter.Set(quantity, value); err != nil {
			t.Fatal(err)
		}
	}
	set(meters.EnergyActiveImport, 5_100_000)
	want := map[string]string{
		"voltage_l1n": "voltage measurement V", "power_reactive_total": "reactive_power measurement var",
		"powerfactor_total": "power_factor measurement ", "thd_current_l1": " measurement %",
		"energy_active_import": "energy total_increasing Wh", "energy_active_net": "energy total Wh",
		"energy_reactive_import": "reactive_energy total_increasing varh", "energy_apparent_total": " total_increasing VAh",
	}
	keys := keysOf(`"hall 1"`, meter) + ", quantities: [frequency"
	for object := range want {
		keys += ", " + strings.ReplaceAll(object, "_", ".")
	}
	other := keysOf("other", startMeter(t, metertest.Config{Model: "pqmii"}))
	fleet := writeFleet(t, keys+"]", other)
	p := startCollector(t, "-fleet", fleet, "-mqtt", b.url, "-mqtt-homeassistant")
	configOf := func(object string) string { return "homeassistant/sensor/gridpoll_hall-201/" + object + "/config" }
	got := map[string]string{}
	for object := range want {
		var config struct {
			DeviceClass string `json:"device_class"`
			StateClass  string `json:"state_class"`
			Unit        string `json:"unit_of_measurement"`
			StateTopic  string `json:"state_topic"`
		}
		if err := json.Unmarshal([]byte(b.await(configOf(object), ".+")), &config); err != nil {
			t.Fatal(err)
		}
		got[object] = config.DeviceClass + " " + config.StateClass + " " + config.Unit
		b.await(config.StateTopic, `-?[\d.]+`)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}

	set(meters.EnergyActiveImport, 0)
	set(meters.Frequency, 49.5)
	b.await("gridpoll/hall%201/state/frequency", `49\.5`)
	set(meters.EnergyActiveImport, 5_101_000)
	const energy = "gridpoll/hall%201/state/energy_active_import"
	b.await(energy, "5101000")
	if states := b.received(energy); slices.Contains(states, "0") {
		t.Errorf("the glitch was passed on: %v", states)
	}

	if err := os.Rename(writeFleet(t, other), fleet); err != nil {
		t.Fatal(err)
	}
	if err := p.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	b.await(configOf("frequency"), "")
	p.terminate()
}

func TestMQTTOverTLSWithAPassword(t *testing.T) {
	web := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	web.Close()
	key, err := x509.MarshalPKCS8PrivateKey(web.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	pemFile := func(kind string, content []byte) string {
		return servertest.WriteFile(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content})))
	}
	cert, passwords := pemFile("CERTIFICATE", web.Certificate().Raw), servertest.WriteFile(t, "passwords", "")
	if output, err := servertest.Command(t, "mosquitto_passwd", "-b", passwords, "site", "s3cret").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	address := servertest.FreeAddress(t)
	b := newBroker(t, fmt.Sprintf("%scertfile %s\nkeyfile %s\npassword_file %s\n", listenerOn(address), cert, pemFile("PRIVATE KEY", key), passwords))

	t.Setenv(mqttUsernameVariable, "site")
	for _, c := range []struct{ password, ca, log string }{
		{"s3cret", "", "unknown authority"},
		{"s3cret-not", cert, "not Authorized"},
		{"s3cret", cert, "connected to MQTT"},
	} {
		t.Setenv(mqttPasswordVariable, c.password)
		p := startCollector(t, "-mqtt", "mqtts://"+address, "-mqtt-ca", c.ca)
		natstest.Eventually(t, c.log, func() bool { return strings.Contains(p.stderr.String(), c.log) })
		if c.log == "connected to MQTT" {
			b.await("gridpoll/simulated-pqmii/status", "online")
		}
		if p.terminate(); strings.Contains(p.stderr.String(), "s3cret") {
			t.Error("the password is in the log")
		}
	}
}

func TestOutputFlags(t *testing.T) {
	for args, want := range map[string]string{
		"-mqtt localhost:1883":                   "use mqtt://host:1883",
		"-mqtt-homeassistant":                    "need -mqtt",
		"-mqtt mqtt://127.0.0.1 -mqtt-ca x":      "need a URL with mqtts://",
		"-mqtt mqtts://127.0.0.1 -mqtt-ca x":     "open x",
		"-mqtt mqtt://127.0.0.1 -mqtt-prefix a+": "letters, digits",
		"-json -influx":                          "both write to standard output",
	} {
		var out output
		if code := run(t.Context(), strings.Fields(args), &out, &out); code != 2 || !strings.Contains(out.String(), want) {
			t.Errorf("%s: exit code %d with %s", args, code, &out)
		}
	}
}
