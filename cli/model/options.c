#include "cli/model/options.h"

#include "util/env.h"
#include "util/units.h"

#include <assert.h>
#include <math.h>

#define NS_PER_HOUR (3600 * NS_PER_S)

#define AS_A_LIST ", up to " G_STRINGIFY(MODEL_MAX_VALUES) " of them with commas between"
#define AS_A_SPAN ", the smaller first, with a comma between"

static const struct form {
	const char *name;
	bool whole;
	size_t most; /* values; a form that takes two is a span */
	const char *wanted;
	const char *remark;
} forms[] = {
	{ "N", true, 1, "a whole number", "" },
	{ "X", false, 1, "a number", "" },
	{ "N,N", true, 2, "two whole numbers", AS_A_SPAN },
	{ "X,X", false, 2, "two numbers", AS_A_SPAN },
	{ "N,...", true, MODEL_MAX_VALUES, "whole numbers", AS_A_LIST },
	{ "X,...", false, MODEL_MAX_VALUES, "numbers", AS_A_LIST },
	{ "TIME", false, 1, "a time", " hours, such as 4, 30min or 5y" },
};

static bool parse_list(const char *text, struct model_parameter parameter, const struct form *form,
                       struct model_list *list)
{
	for (list->count = 0; list->count < form->most;) {
		char *end;
		const double value = g_ascii_strtod(text, &end);

		if (end == text || !(value >= parameter.least && value <= parameter.most) ||
		    (form->whole && value != floor(value)))
			return false;
		list->values[list->count++] = value;
		if (*end != ',')
			return *end == '\0' && (form->most != 2 || list->values[0] <= value);
		text = end + 1;
	}
	return false;
}

/* A duration reaches only 146 years, so the unit is parsed by itself. */
static bool parse_hours(const char *text, struct model_parameter parameter, struct model_list *list)
{
	char *unit;
	const double number = g_ascii_strtod(text, &unit);
	g_autofree char *one = g_strconcat("1 ", unit, NULL);
	int64_t unit_ns = 0;

	units_parse_duration(one, NS_PER_HOUR, &unit_ns);
	*list = (struct model_list){ { number * ((double)unit_ns / NS_PER_HOUR) }, 1 };
	return list->values[0] >= parameter.least && list->values[0] <= parameter.most;
}

int model_read(const struct arguments *arguments, struct model_parameter parameter,
               struct model_list *list)
{
	const char *typed = option_text(arguments, parameter.name);
	const char *text = typed ? typed : parameter.fallback;
	const struct form *form = forms;

	while (strcmp(form->name, parameter.form) != 0) {
		form++;
		assert(form < forms + G_N_ELEMENTS(forms));
	}
	if (strcmp(form->name, "TIME") == 0 ? parse_hours(text, parameter, list)
	                                    : parse_list(text, parameter, form, list))
		return 0;
	return command_misused(arguments, "--%s takes %s from %.10g to %.10g%s, not '%s'",
	                       parameter.name, form->wanted, parameter.least, parameter.most,
	                       form->remark, text);
}
