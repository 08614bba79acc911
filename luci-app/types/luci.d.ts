// The parts of LuCI that the pages use.

declare namespace LuCI {
	interface Map {
		parse(): Promise<void>;
		tabbed: boolean;
		section(kind: unknown, type: string, title: string, help?: string): Section;
		render(): Promise<Node>;
	}

	interface Section {
		renderMoreOptionsModal(...args: unknown[]): Promise<void>;
		sectiontype: string;
		tab(name: string, title: string): void;
		taboption(tab: string, widget: unknown, name: string, title: string, help?: string): Option;
		formvalue(id: string, option: string): string | string[] | undefined;
		getUIElement(id: string, option: string): { setValue(value: string): void; triggerValidation(): boolean };
	}

	interface Option {
		section: Section;
		default?: string;
		placeholder?: string;
		inputtitle?: string;
		rmempty: boolean;
		password: boolean;
		modalonly?: boolean;
		value(value: string, label: string): void;
		depends(option: string, value: string): void;
		load(id: string): string | string[] | null;
		textvalue(id: string): Node | null;
		validate(this: Option, id: string, value: unknown): string | true;
		onclick(this: Option, event: Event, id: string): void;
	}
}

declare const baseclass: { extend<T>(members: T): T };
declare const view: { extend(members: object): unknown };
declare const poll: { add(update: () => Promise<void>, seconds?: number): void };

declare const rpc: {
	declare(call: { object: string; method: string; params?: string[]; expect?: object; reject?: boolean }): (...args: unknown[]) => Promise<any>;
};

declare const uci: {
	load(config: string): Promise<unknown>;
	add(config: string, type: string): string;
	get(config: string, id: string, option: string): string | string[] | null;
	sections(config: string, type: string): ({ '.name': string } & Record<string, string | string[] | undefined>)[];
};

declare const form: { Map: new (config: string) => LuCI.Map } &
	Record<'TypedSection' | 'GridSection' | 'Value' | 'DynamicList' | 'Flag' | 'ListValue' | 'Button', unknown>;

declare const L: { url(...parts: string[]): string; resource(...parts: string[]): string };

declare function _(text: string): string;

interface String {
	format(...values: (string | number)[]): string;
}
