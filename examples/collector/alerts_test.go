package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
)

func TestAlertRulesFireWhenTheyShould(t *testing.T) {
	if output, err := servertest.Command(t, "promtool", "test", "rules", "testdata/alerts_test.yml").CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}

func TestAlertRulesNameRealMetrics(t *testing.T) {
	rules, err := os.ReadFile("alerts.yml")
	if err != nil {
		t.Fatal(err)
	}
	p := startCollector(t, "-influx", "-data", t.TempDir())
	p.await("gridpoll_meter_up", 5)
	text := p.scrape()
	p.terminate()
	for _, name := range regexp.MustCompile(`gridpoll_\w+`).FindAllString(string(rules), -1) {
		if !strings.Contains(text, "# TYPE "+name+" ") {
			t.Errorf("there is no metric %s", name)
		}
	}
	if !strings.Contains(p.stdout.String(), `gridpoll,meter=simulated-pqmii,model=pqmii,quantity=frequency,unit=Hz quality="good",value=`) {
		t.Errorf("-influx wrote %.500s", &p.stdout)
	}
}
